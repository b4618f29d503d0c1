"""What `fit` is given, turned into pairs whose predicted Docs look as they will in use."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example

from ..formats.corpus import load_records
from ..formats.records import IN_MEMORY, Options
from ..text.docs import bare_copy

Labelled = Doc | Example | tuple[str, dict[str, Any]]


class Pair(NamedTuple):
    """An Example's two Docs. It takes far less time to make."""

    predicted: Doc
    reference: Doc


def prepare_examples(
    items: Iterable[Labelled],
    argument: str,
    nlp: Language,
    skipped: Sequence[str],
    attrs: Sequence[str],
) -> list[Pair]:
    """Copy the tokens and sentence starts, and run the pipeline but for `skipped` on the copies.

    argument: the name of `items` in errors. attrs: the attributes that the model reads.
    """
    items = list(_listed(items, argument))
    if items and all(isinstance(item, tuple | list) for item in items):
        corpus = load_records(items, nlp, Options())
        corpus.warn(IN_MEMORY)
        items = corpus.docs
    pairs = [_pair(item, argument) for item in items]
    copies = [bare_copy(source, nlp.vocab) for source, _ in pairs]
    # Some tokenizers, such as the Japanese one, tag and lemmatise too. No component would.
    sample = nlp.make_doc(next((source[:50].text for source, _ in pairs if len(source)), ""))
    made: list[int | str] = [attr for attr in attrs if sample.has_annotation(attr)]
    for copy, (source, _) in zip(copies, pairs, strict=True) if made else ():
        values: Any = source.to_array(made)
        copy.from_array(made, values)
    predicted = nlp.pipe(copies, disable=skipped)
    return [Pair(doc, reference) for doc, (_, reference) in zip(predicted, pairs, strict=True)]


def _listed(items: Iterable[Labelled], argument: str) -> Iterable[Labelled]:
    if isinstance(items, str | Doc) or not isinstance(items, Iterable):
        raise ValueError(
            f"`{argument}` is a {type(items).__name__}. Pass a list of Docs or Examples; "
            "spacy_semicrf.read_corpus(path, nlp) reads one from a file."
        )
    return items


def _pair(item: Labelled, argument: str) -> tuple[Doc, Doc]:
    """The Doc whose tokens the model reads, and the reference."""
    if isinstance(item, Doc):
        return item, item
    if isinstance(item, Example):
        return item.predicted, item.reference
    raise ValueError(
        f"`{argument}` holds a {type(item).__name__}. Pass Docs with `doc.ents` set, Examples, "
        'or only pairs of (text, {"entities": [(start, end, label)]}).'
    )
