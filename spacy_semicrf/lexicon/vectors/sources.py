"""Make a table from a spaCy pipeline, a text file or a Hugging Face model."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from spacy.util import get_package_path, is_package
from spacy.vocab import Vocab

from .hub import read_embeddings
from .ngrams import ngram_arrays
from .rows import row_arrays
from .table import Table
from .text import read_text_vectors
from .words import word_arrays

_SOURCES = (
    "Give the name or folder of a spaCy pipeline with vectors, a word2vec or GloVe text file, or "
    '"hf:NAME" for a Hugging Face model or its folder.'
)


def read_table(source: str | os.PathLike[str]) -> Table:
    """Read and reduce the vectors of a source.

    source: the name or folder of a spaCy pipeline, a word2vec or GloVe text file, which may be
        gzipped, or "hf:NAME" for the input embeddings of a model on the hub or in a folder.
    """
    if not isinstance(source, str | os.PathLike) or source in ("", "hf:"):
        raise ValueError(f"The source of vectors is {source!r:.80}. {_SOURCES}")
    name = os.fspath(source)
    if name.startswith("hf:"):
        data, vocabulary = read_embeddings(name.removeprefix("hf:"))
        return Table(row_arrays(data, np.arange(len(data)), f"'{name}'") | vocabulary)
    # As in spacy.load, a package comes before a folder of the same name.
    if isinstance(source, str) and name.isidentifier() and is_package(name):
        return _of_pipeline(get_package_path(name), name)
    path = Path(os.path.expanduser(name))
    if path.is_dir():
        return _of_pipeline(path, name)
    if not path.exists():
        raise FileNotFoundError(
            f"The vectors '{name}' are no file, folder or installed pipeline. {_SOURCES} To "
            "install one of spaCy's pipelines, download it, as in: python -m spacy download "
            "en_core_web_lg"
        )
    return _of_words(*read_text_vectors(path), str(path))


def _of_pipeline(folder: Path, name: str) -> Table:
    # A package keeps its pipeline one folder down.
    found = [*folder.glob("vocab/strings.json")] or [*folder.glob("*/vocab/strings.json")]
    if len(found) != 1:
        raise ValueError(f"'{name}' is not a spaCy pipeline, as it has no vocab folder. {_SOURCES}")
    try:
        vocab = Vocab().from_disk(found[0].parent, exclude=["lookups"])
        vectors = vocab.vectors
        data = np.asarray(vectors.data)
        rows = {vocab.strings[k]: r for k, r in vectors.key2row.items() if k in vocab.strings}
        if data.ndim != 2 or not all(0 <= row < len(data) for row in rows.values()):
            raise ValueError("its keys and its rows do not match")
    except (OSError, ValueError, EOFError, TypeError, AttributeError) as error:
        raise ValueError(
            f"Cannot read the vectors in {found[0].parent} ({error}). Install or copy the "
            "pipeline again."
        ) from error
    if vectors.mode == "floret":
        reduced = row_arrays(data, np.arange(len(data)), f"'{name}'")
        return Table(reduced | word_arrays({}) | ngram_arrays(vectors))
    if not vectors.key2row or not data.size:
        raise ValueError(
            f"The pipeline '{name}' has no word vectors. Use one that has, such as en_core_web_lg "
            "or the output of `spacy init vectors`."
        )
    if nameless := len(vectors.key2row) - len(rows):
        problem = (
            f"{nameless:,} of the vectors of '{name}' are left out, as their words are not in its "
            "vocab.strings. Add them there before you save the pipeline."
        )
        if not rows:
            raise ValueError(problem)
        warnings.warn(problem, stacklevel=3)
    return _of_words(data, rows, f"'{name}'")


def _of_words(data: NDArray, rows: Mapping[str, int], source: str) -> Table:
    """A vector of zeros counts as none, and rows that no word has are left out."""
    used = np.zeros(len(data), np.bool_)
    used[list(rows.values())] = True
    used &= data.any(axis=1)
    numbers = np.where(used, used.cumsum() - 1, -1).tolist()
    words = word_arrays({word: numbers[row] for word, row in rows.items() if numbers[row] >= 0})
    return Table(row_arrays(data, np.flatnonzero(used), source) | words)
