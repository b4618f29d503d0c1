"""The tasks that stand in for Sarawagi and Cohen's, whose corpora are not to be had."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from spacy.tokens import Doc, Span
from spacy.util import minibatch

from spacy_semicrf.model.distribution import Segments
from spacy_semicrf.model.extractor import Decoding
from spacy_semicrf.model.forward import decode
from spacy_semicrf.text.docs import bare_copy
from spacy_semicrf.text.tokens import Tokens

from .baselines import fit_baseline
from .encoding import Encoding, Entity
from .scorers import exact_f1
from .study import Study

RUNS = 7
AS_IN_PAPERS = "spacy_semicrf.Linear.v1"
"""The papers train and test on a corpus's own tokens, and do not vary them."""

PARTS = 10
_NAMES = ("first_names.txt", "last_names.txt")


class Task(NamedTuple):
    """label: the one label to find, or None for all. dictionaries: the external ones."""

    name: str
    corpus: str
    label: str | None
    dictionaries: tuple[str, ...]


STATE = Task("addresses, state", "addresses", "StateName", ("places.txt",))
CITY = Task("addresses, city", "addresses", "PlaceName", ("places.txt",))
SPEAKER = Task("seminars, speaker", "seminars", "speaker", _NAMES)
CONLL = Task(
    "conll2003",
    "conll2003",
    None,
    (*_NAMES, "places.txt", "organisations.txt", "sports_teams.txt", "nationalities.txt"),
)
TASKS = (STATE, CITY, SPEAKER, CONLL)


class System(NamedTuple):
    """encoding: None for the semi-Markov model. internal, external: the dictionaries."""

    encoding: Encoding | None
    internal: bool = False
    external: bool = False
    learner: str = "spacy_semicrf.AdaGrad.v1"


def protocol(study: Study) -> str:
    scored = "the whole test file"
    if study.split == "dev":
        scored = "the rest of dev (addresses have none: on the rest of train)"
    return (
        f"Exact-match F1, as mean ± standard deviation. Run n trains on every tenth Doc of train "
        f"from the nth, and is scored on {scored}. conll2003 makes its choices on a tenth of dev, "
        "and the others on a part of what they train on. In addresses, adjacent words of one label "
        "are one entity, without a final comma. The chains keep the semi-CRF's features and "
        "learner, on one-token segments; their transitions start from their frequencies in "
        "training, and their stopping and bias go by the F1 of their tags."
    )


def dictionaries_used() -> str:
    used = (f"{task.name}: {', '.join(task.dictionaries)}" for task in TASKS)
    return f"External dictionaries. {'; '.join(used)}."


def measure(study: Study, task: Task, system: System, runs: range) -> list[float]:
    """The F1 of each run."""
    for run in runs:
        if (task, system, run) not in study.scores:
            study.scores[task, system, run] = _run(study, task, system, run)
    return [study.scores[task, system, run] for run in runs]


def candidates_of(component: Any, docs: Sequence[Doc]) -> tuple[Tokens, Segments]:
    tagger, tokens = component.extractor.taggers(Decoding())[0], Tokens.of(docs)
    return tokens, decode(tagger, tagger.read(tokens)).segments(with_marginals=False)


def best_segments(component: Any, docs: Sequence[Doc]) -> list[list[Entity]]:
    """What a component would write to each `doc.ents`, without the cost of confidences."""
    labels, found = component.labels, []
    for batch in minibatch(docs, 64):
        tokens, segments = candidates_of(component, batch)
        starts, ends, numbers, *_ = segments.where(segments.chosen)
        owners, entities = tokens.owners(starts), [[] for _ in batch]
        offsets = tokens.doc_bounds[owners]
        columns = (own.tolist() for own in (owners, starts - offsets, ends - offsets, numbers))
        for owner, start, end, number in zip(*columns, strict=True):
            entities[owner].append((start, end, labels[number - 1]))
        found += entities
    return found


def address_field(doc: Doc, label: str) -> list[Span]:
    """The corpus labels each word apart, and with its comma."""
    spans: list[Span] = []
    for word in (entity for entity in doc.ents if entity.label_ == label):
        start = spans.pop().start if spans and spans[-1].end == word.start else word.start
        end = word.end - (len(word) > 1 and word[-1].text == ",")
        spans.append(Span(doc, start, end, label))
    return spans


def _run(study: Study, task: Task, system: System, run: int) -> float:
    train = _docs(study, task, "train")[run::PARTS]
    # A tenth of seminars' dev would be three mails.
    dev = _docs(study, task, "dev")[run::PARTS] if task.corpus == "conll2003" else None
    component = study.component(
        {
            "learner": {"@misc": system.learner},
            "model": {"@architectures": AS_IN_PAPERS, "internal_dictionary": system.internal},
        }
    )
    if system.external:
        indexed = {file: study.dictionary(file) for file in task.dictionaries}
        features = component.extractor.features.with_dictionaries(indexed)
        component.extractor = component.extractor.with_features(features)
    docs, gold = _scored(study, task, None if study.split == "test" else run)
    if system.encoding is None:
        component.fit(train, dev=dev, seed=run)
        found = best_segments(component, docs)
    else:
        fit_baseline(component, system.encoding, train, dev, seed=run)
        found = list(map(system.encoding.decode, docs, best_segments(component, docs)))
    return exact_f1(gold, {(number, *entity) for number, own in enumerate(found) for entity in own})


@cache
def _scored(study: Study, task: Task, part_used: int | None) -> tuple[list[Doc], set[tuple]]:
    """The Docs to score on, without their entities; and those entities."""
    split = "train" if study.split == "dev" and task.corpus == "addresses" else study.split
    docs = [doc for i, doc in enumerate(_docs(study, task, split)) if i % PARTS != part_used]
    gold = {(i, e.start, e.end, e.label_) for i, doc in enumerate(docs) for e in doc.ents}
    return [bare_copy(doc, doc.vocab) for doc in docs], gold


@cache
def _docs(study: Study, task: Task, split: str) -> list[Doc]:
    docs = study.docs(task.corpus, split)
    if task.label is None:
        return docs
    copies = [doc.copy() for doc in docs]
    for doc in copies:
        if task.corpus == "addresses":
            doc.set_ents(address_field(doc, task.label))
        else:
            doc.set_ents([entity for entity in doc.ents if entity.label_ == task.label])
    return copies
