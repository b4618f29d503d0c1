"""The corpus reader for `spacy train`."""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example

from ..text.docs import bare_copy
from . import read_corpus


def create_reader(path: Path | None, **options: Any) -> Callable[[Language], Iterator[Example]]:
    """Return a reader whose Examples keep the corpus's own tokens and sentence starts.

    The options are those of `read_corpus`.
    """
    references: list[Doc] = []

    def read(nlp: Language) -> Iterator[Example]:
        if path is None:
            raise ValueError(
                "A corpus has no path. Give both --paths.train and --paths.dev, or set them in "
                "the config."
            )
        # Training asks for the corpus at every epoch and every evaluation.
        if not references or references[0].vocab is not nlp.vocab:
            references[:] = read_corpus(path, nlp, **options)
        for reference in tuple(references):
            yield Example(bare_copy(reference, nlp.vocab), reference)

    return read


# spaCy checks a config against the signature, so the options of `read_corpus` must show in it.
_OWN, _SHARED = inspect.signature(create_reader), inspect.signature(read_corpus).parameters.values()
create_reader.__signature__ = _OWN.replace(  # type: ignore[attr-defined]
    parameters=[_OWN.parameters["path"], *(p for p in _SHARED if p.kind is p.KEYWORD_ONLY)]
)
