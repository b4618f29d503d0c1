"""The corpora under check."""

from collections.abc import Iterator

from spacy.tokens import Doc, Span

from ...formats.corpus import Corpus
from ...formats.records import place

Splits = dict[str, Corpus]
"""The corpus "train", and perhaps "dev"."""


def entities_of(*corpora: Corpus) -> list[Span]:
    return [entity for corpus in corpora for doc in corpus.docs for entity in doc.ents]


def placed_docs(*corpora: Corpus) -> Iterator[tuple[Doc, str]]:
    """Each Doc with the line on which it starts or, in a binary file, its number."""
    for corpus in corpora:
        previous, number = None, 0
        for doc, (path, line) in zip(corpus.docs, corpus.places, strict=True):
            previous, number = path, number + 1 if path == previous else 1
            yield doc, f"{path}, document {number}" if line is None else place(path, line)
