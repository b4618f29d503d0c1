"""Have a teacher label a stream of texts."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice, tee
from operator import length_hint
from typing import Any

from spacy.attrs import ENT_IOB
from spacy.language import Language
from spacy.tokens import Doc

from ...text.alignment import in_characters, runs
from ...text.batching import batches
from ...text.docs import bare_copy
from ...text.labelled import LabelledText
from ...text.labelled_docs import IOB_MISSING, IOB_OUTSIDE, annotate, labelled_text, token_places
from .encoder import Progress
from .fine_tuned import FineTuned, of_probabilities

Teacher = str | Language | Callable[[Doc], Doc]

_CHUNK_TOKENS = 10_000
_PIPE_DOCS = 32
_ENOUGH_ENTITIES = 1000
_RENAME = "To rename labels, give `fit` a function as its teacher, which relabels doc.ents."

_Items = Iterator[tuple[str | Doc, Doc]]
"""Each item as it was given, with its bare copy."""

_Answers = Iterator[tuple[Doc, LabelledText]]


def label(
    teacher: Teacher,
    texts: Iterable[str | Doc],
    *,
    nlp: Language,
    train: Sequence[Doc] = (),
    labels: Iterable[str] = (),
    seed: int = 0,
    doubt: float = 0.5,
) -> Iterator[Doc]:
    """Give a new Doc for each text, with the teacher's entities and its doubtful tokens missing.

    The arguments are checked at once. All other work is done as the stream is read, a few Docs at
    a time, and the warnings about the teacher's answers come at its end.

    teacher: a pipeline, a function from Doc to Doc, or "hf:NAME", an encoder to fine-tune.
    texts: a Doc keeps its tokens and sentence starts, and a string gets the tokens of `nlp`.
    nlp: the new Docs are in its vocabulary.
    train, seed: what "hf:NAME" is fine-tuned on, and with.
    labels: if any are given, an entity with another label is doubtful.
    doubt: "hf:NAME" doubts a token whose tag has a lower probability.
    """
    names_encoder = isinstance(teacher, str) and teacher.startswith("hf:") and teacher != "hf:"
    if not names_encoder and not callable(teacher):
        raise ValueError(
            f"The teacher is {teacher!r:.80}. Give a pipeline, such as spacy.load(NAME), a "
            'function from Doc to Doc, or "hf:NAME" for an encoder on the Hugging Face hub.'
        )
    total, items = length_hint(texts), _items(texts, nlp)
    if isinstance(teacher, str):
        fine_tuned = FineTuned(teacher.removeprefix("hf:"), train, seed)
        answers, declared = _ask_fine_tuned(fine_tuned, items, doubt), set(fine_tuned.labels)
    else:
        by_pipe = teacher.pipe_labels if isinstance(teacher, Language) else {}
        answers, declared = _ask(teacher, items), set(chain(*by_pipe.values()))
    return _written(answers, set(labels), declared, total)


def bare_docs(texts: Iterable[str | Doc], nlp: Language) -> Iterator[Doc]:
    """The Docs that `label` would give, with no labels."""
    return (doc for _, doc in _items(texts, nlp))


def _items(texts: Any, nlp: Language) -> _Items:
    if isinstance(texts, str | bytes | Doc | Mapping) or not isinstance(texts, Iterable):
        raise ValueError(
            f"`unlabelled` is one {type(texts).__name__}. Give a list or a stream of texts or Docs."
        )
    items = ((item, _bare(item, number, nlp)) for number, item in enumerate(texts, 1))
    if not (first := list(islice(items, 1))):
        raise ValueError(
            "`unlabelled` is empty. Give some texts or Docs. If it is a "
            "generator that was read before, make it again."
        )
    return chain(first, items)


def _bare(item: Any, number: int, nlp: Language) -> Doc:
    if isinstance(item, Doc):
        return bare_copy(item, nlp.vocab)
    if isinstance(item, str):
        return nlp.make_doc(item)
    raise ValueError(
        f"Item {number} of `unlabelled` is of the type {type(item).__name__}: {item!r:.80}. "
        "Give each text as a string or a Doc."
    )


def _ask_fine_tuned(teacher: FineTuned, items: _Items, doubt: float) -> _Answers:
    # Enough Docs at a time that windows of like length can share a batch.
    for docs in batches((doc for _, doc in items), _CHUNK_TOKENS):
        for doc, probabilities in zip(docs, teacher.probabilities(docs), strict=True):
            yield doc, of_probabilities(doc, probabilities, teacher.labels, doubt)


def _ask(teacher: Callable[[Doc], Doc], items: _Items) -> _Answers:
    items, ahead = tee(items)
    if isinstance(teacher, Language):
        # A string gets the teacher's own tokens, as those are what it was trained on.
        inputs = (i if isinstance(i, str) else bare_copy(i, teacher.vocab) for i, _ in ahead)
        answers = teacher.pipe(inputs, batch_size=_PIPE_DOCS)
    else:
        answers = (teacher(bare_copy(doc, doc.vocab)) for _, doc in ahead)
    for number, (_, doc) in enumerate(items, 1):
        yield doc, _labelled(next(answers, None), doc, number)


def _labelled(answer: Any, doc: Doc, number: int) -> LabelledText:
    if not isinstance(answer, Doc):
        raise ValueError(
            f"For item {number} of `unlabelled`, the teacher returned {answer!r:.80}. It must "
            "return a Doc with its entities in doc.ents."
        )
    if "".join(answer.text.split()) != "".join(doc.text.split()):
        raise ValueError(
            f"For item {number} of `unlabelled`, {doc.text[:40]!r}, the teacher returned another "
            f"text, {answer.text[:40]!r}. It may change the tokens and the white space, no more."
        )
    # A token with no annotation is doubtful only in a Doc that marks others as outside.
    iobs = answer.to_array(ENT_IOB)
    is_doubted = (iobs == IOB_MISSING) & (IOB_OUTSIDE in iobs)
    doubted = in_characters(runs(is_doubted), token_places(answer)).tolist()
    return replace(labelled_text(answer), unknown=doubted).with_spacing_of(doc.text)


def _written(answers: _Answers, labels: set[str], declared: set[str], total: int) -> Iterator[Doc]:
    """labels: the data's, or none if any is welcome. declared: the teacher's, as far as known."""
    given: Counter[str] = Counter()
    # The bar starts after any fine-tuning, which would spoil its estimate of the time.
    first = next(answers)
    with Progress(desc="labelling", total=total or None, unit="text", smoothing=0) as progress:
        for doc, labelled in chain([first], answers):
            given.update(mention.label for mention in labelled.mentions)
            if given.total() >= _ENOUGH_ENTITIES:
                _require_shared_label(labels, declared, set(given))
            if labels:
                # The teacher's PERSON may well be the data's PER, so it is unknown, not outside.
                foreign = [m[:2] for m in labelled.mentions if m.label not in labels]
                labelled = replace(labelled.only(labels), unknown=[*labelled.unknown, *foreign])
            annotate(doc, labelled)
            progress.update()
            yield doc
    for doubt in _review(labels, declared, set(given)):
        warnings.warn(doubt, stacklevel=1)


def _review(labels: set[str], declared: set[str], given: set[str]) -> Iterator[str]:
    """Where the labels that the teacher has given do not suit the data."""
    if not given:
        yield (
            "The teacher found no entity in `unlabelled`. Check that it sets doc.ents, and that "
            "the texts are like those that it was made for."
        )
        return
    _require_shared_label(labels, declared, given)
    if labels and given - labels:
        yield (
            f"The teacher gave labels that the data lacks: {_listed(given - labels)}. The tokens "
            f"of those entities count as unknown. {_RENAME}"
        )
    if labels - given:
        yield (
            f"The teacher never gave these labels of the data: {_listed(labels - given)}. Any such "
            "entities in `unlabelled` teach the model to miss them. Use a teacher that finds "
            f"them. {_RENAME}"
        )


def _require_shared_label(labels: set[str], declared: set[str], given: set[str]) -> None:
    if labels and labels.isdisjoint(declared | given):
        raise ValueError(
            f"The teacher's labels ({_listed(given)}) are not the data's ({_listed(labels)}). "
            f"{_RENAME}"
        )


def _listed(labels: set[str]) -> str:
    return ", ".join(sorted(labels))
