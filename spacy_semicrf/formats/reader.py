"""The corpus reader for `spacy train`."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example

from ..text.docs import bare_copy
from . import read_corpus


def create_reader(
    path: Path | None,
    *,
    format: str | None = None,
    encoding: str | None = None,
    ignore_labels: Sequence[str] = (),
    token_column: int | str | None = None,
    tag_column: int | str | None = None,
    text_key: int | str | None = None,
    entities_key: int | str | None = None,
    label_names: Sequence[str] | None = None,
    strict: bool = False,
) -> Callable[[Language], Iterator[Example]]:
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
            references[:] = read_corpus(
                path,
                nlp,
                format=format,
                encoding=encoding,
                ignore_labels=ignore_labels,
                token_column=token_column,
                tag_column=tag_column,
                text_key=text_key,
                entities_key=entities_key,
                label_names=label_names,
                strict=strict,
            )
        for reference in tuple(references):
            yield Example(bare_copy(reference, nlp.vocab), reference)

    return read
