"""Labelled corpora as Docs, from the files that annotation tools export."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example

from ..text.docs import bare_copy

__all__ = ["read_corpus"]


def read_corpus(
    path: str | PathLike[str] | Iterable[Any],
    nlp: Language,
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
    schema: Mapping[str, Any] | str | PathLike[str] | None = None,
) -> list[Doc]:
    """Read a file or a folder of labelled text, with the entities in `doc.ents`.

    Spans may nest or cut tokens. `doc.ents` then has the outermost, widened to whole tokens, and
    the Doc keeps the exact ones for training. Repairs, and the choices that a file leaves open,
    are told in one warning. Bad input raises a ValueError or an OSError. See docs/data.md.

    path: The file or folder, or a list of (text, {"entities": [(start, end, label)]}) pairs.
    nlp: The pipeline whose vocabulary and tokenizer make the Docs. No component is run.
    format: One of the formats in docs/data.md. By default each file's content tells.
    encoding: The code page of files that have no byte-order mark.
    ignore_labels: Labels and inline tags that mark no entities.
    token_column, tag_column: A column's number, from 1, or its name in the header row.
    text_key, entities_key: The key or column of a record's text or tokens, and of its annotations.
    label_names: The names of tags or labels that the file gives as numbers, from 0.
    strict: Whether any repair is an error.
    schema: Where the file has its texts and spans: a dict, a JSON file, or a tool's name.
    """
    # Every `Language()` imports this module, and few of them read a corpus.
    from .corpus import load_corpus, load_records
    from .schema import Options

    if not isinstance(nlp, Language):
        raise ValueError(f"`nlp` is {nlp!r:.60}. Give a pipeline, such as spacy.blank('en').")
    given = locals()
    options = Options(*(given[name] for name in Options._fields))
    if isinstance(path, str | PathLike):
        name, corpus = str(path), load_corpus(Path(path), nlp, options)
    elif isinstance(path, Iterable):
        name, corpus = "the list", load_records(path, nlp, options)
    else:
        raise ValueError(f"The data is {path!r:.60}. Give a path, or a list of pairs.")
    corpus.warn(name, corpus.note_on_docs())
    return corpus.docs


def create_reader(path: Path | None, **options: Any) -> Callable[[Language], Iterator[Example]]:
    """Return a reader for `spacy train`, with the options of `read_corpus`.

    Its Examples keep the corpus's own tokens and sentence starts.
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
