"""Have a teacher label a stream of texts."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, tee
from operator import length_hint
from typing import Any

from spacy.language import Language
from spacy.tokens import Doc

from ...text.batching import batches
from ...text.docs import bare_copy
from ...text.labelled import LabelledText
from ...text.labelled_docs import annotate
from .answers import of_doc, of_probabilities
from .fine_tuned import FineTuned
from .progress import Progress
from .review import Review

Teacher = str | Language | Callable[[Doc], Doc]

DOUBT = 0.5
_CHUNK_TOKENS = 10_000
_PIPE_DOCS = 32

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
    doubt: float = DOUBT,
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
    total = length_hint(texts) or None
    items = _items(texts, nlp)
    declared: Iterable[str] = ()
    if isinstance(teacher, str):
        fine_tuned = FineTuned(teacher.removeprefix("hf:"), train, seed)
        answers, declared = _ask_fine_tuned(fine_tuned, items, doubt), fine_tuned.labels
    elif isinstance(teacher, Language):
        answers, declared = _ask_pipeline(teacher, items), chain(*teacher.pipe_labels.values())
    else:
        answers = _ask_function(teacher, items)
    return _written(answers, Review(labels, declared), total)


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


def _ask_pipeline(teacher: Language, items: _Items) -> _Answers:
    """A string gets the teacher's own tokens, as those are what it was trained on."""
    items, ahead = tee(items)
    inputs = (i if isinstance(i, str) else bare_copy(i, teacher.vocab) for i, _ in ahead)
    answers = teacher.pipe(inputs, batch_size=_PIPE_DOCS)
    for number, (_, doc) in enumerate(items, 1):
        yield doc, _checked(next(answers, None), doc, number)


def _ask_function(teacher: Callable[[Doc], Doc], items: _Items) -> _Answers:
    for number, (_, doc) in enumerate(items, 1):
        yield doc, _checked(teacher(bare_copy(doc, doc.vocab)), doc, number)


def _checked(answer: Any, doc: Doc, number: int) -> LabelledText:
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
    return of_doc(answer).with_spacing_of(doc.text)


def _written(answers: _Answers, review: Review, total: int | None) -> Iterator[Doc]:
    # The bar starts after any fine-tuning, which would spoil its estimate of the time.
    first = next(answers)
    with Progress(desc="labelling", total=total, unit="text", smoothing=0) as progress:
        for doc, labelled in chain([first], answers):
            annotate(doc, review.usable(labelled))
            progress.update()
            yield doc
    review.finish()
