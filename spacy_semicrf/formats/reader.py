"""The corpus reader for `spacy train`."""

from collections.abc import Callable, Iterator
from pathlib import Path

from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example

from ..docs import bare_copy
from . import read_corpus


def create_reader(path: Path | None) -> Callable[[Language], Iterator[Example]]:
    """Return a reader whose Examples keep the corpus's own tokens and sentence starts."""
    if path is None:
        raise ValueError(
            "The corpus has no path. Give one in the config, or with --paths.train and --paths.dev."
        )
    references: list[Doc] = []

    def read(nlp: Language) -> Iterator[Example]:
        # Training asks for the corpus at every epoch and every evaluation.
        if not references or references[0].vocab is not nlp.vocab:
            references[:] = read_corpus(path, nlp)
        for reference in tuple(references):
            yield Example(bare_copy(reference, nlp.vocab), reference)

    return read
