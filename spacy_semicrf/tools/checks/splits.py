"""The corpora under check."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from spacy.tokens import Doc

from ...formats.corpus import Corpus
from ...formats.records import place
from ...text.alignment import align, places_of
from ...text.labelled import LabelledText
from ...text.labelled_docs import token_places

Splits = dict[str, Corpus]
"""The corpus "train", and perhaps "dev"."""


class Entity(NamedTuple):
    """A mention's exact words, its label, the number of tokens that it touches, and its place."""

    text: str
    label: str
    tokens: int
    crosses_sentences: bool
    place: str


def entities_of(*corpora: Corpus) -> list[Entity]:
    entities = []
    for text, doc, where in placed(*corpora):
        sentences = sorted(text.sentence_starts)
        tokens = align(places_of(text.mentions), token_places(doc)).tolist()
        for (start, end, label), (first, after) in zip(text.mentions, tokens, strict=True):
            crosses = bisect_right(sentences, start) < bisect_left(sentences, end)
            entities.append(Entity(text.text[start:end], label, after - first, crosses, where))
    return entities


def placed(*corpora: Corpus) -> Iterator[tuple[LabelledText, Doc, str]]:
    """Each text and its Doc, with the line on which it starts or, in a binary file, its number."""
    for corpus in corpora:
        previous, number = None, 0
        for text, doc, (path, line) in zip(corpus.texts, corpus.docs, corpus.places, strict=True):
            previous, number = path, number + 1 if path == previous else 1
            yield text, doc, f"{path}, document {number}" if line is None else place(path, line)
