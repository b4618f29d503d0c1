"""Word vectors as features with real values."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ORTH
from spacy.strings import get_string_id, hash_string
from spacy.vocab import Vocab

from ..lexicon.vectors import Table
from ..native.hashing import Ints, Keys
from ..native.jit import inline, kernel
from ..native.processor import add_row
from .batch import Batch
from .feature_set import FeatureSet
from .templates import Columns
from .terms import DenseTerm
from .wording import neighbour
from .words import CASE, CASELESS, LOWER_CASE

OFFSETS = (-1, 0, 1)
"""Where the words stand whose vectors a token sees."""

PARTS = len(OFFSETS) + 3
_FEW_WORDS = 10
_FIRST_KEY = np.uint64(0xBE5466CF34E90C6C)

Vectors = NDArray[np.float32]


class Fingerprint(NamedTuple):
    rows: int
    width: int
    checksum: int

    @classmethod
    def of(cls, table: Any) -> "Fingerprint":
        count, width = table.shape
        if not hasattr(table, "key2row"):
            return cls(count, width, zlib.crc32(table.to_bytes(exclude=["strings"])))
        keys, rows = (np.fromiter(a, np.uint64) for a in (table.key2row, table.key2row.values()))
        # A sum, as saving a table need not keep the order of its keys.
        mapping = int((keys * (rows + np.uint64(1))).sum()) & 0xFFFFFFFF
        data = np.ascontiguousarray(_on_cpu(table.data))
        return cls(count, width, zlib.crc32(data.data, mapping))


class WordVectors:
    """The vectors of a vocabulary, which must stay those that a model was trained with."""

    def __init__(self, vocab: Vocab, fingerprint: Fingerprint | None = None) -> None:
        """fingerprint: by default, that of the vocabulary's present vectors."""
        self._vocab = vocab
        self._checked: object = None
        self.fingerprint = fingerprint or Fingerprint.of(self._table())
        self.width = self.fingerprint.width

    def require_unchanged(self) -> None:
        """Refuse any other vectors. The slow checksum runs only if they look changed."""
        table = self._table()
        data = getattr(table, "data", np.empty((0, 0)))
        glance = id(table), table.shape, getattr(table, "n_keys", 0), data[:4, :4].tobytes()
        if glance != self._checked and (found := Fingerprint.of(table)) != self.fingerprint:
            rows, width, _ = self.fingerprint
            raise ValueError(
                f"The pipeline's vectors ({found.rows:,} of width {found.width}) are not those "
                f"that the model was trained with ({rows:,} of width {width}). Restore those, or "
                "train it afresh."
            )
        self._checked = glance

    def vectors(self, words: Sequence[str]) -> Vectors:
        """Of length 1. A word that the table lacks has that of its lower case, or else zeros."""
        table = self._table()
        if table.mode != "default":
            vectors = table.get_batch(words) if words else np.empty((0, self.fingerprint.width))
            return _scaled(np.ascontiguousarray(_on_cpu(vectors), np.float32))
        key_of = get_string_id if table.attr == ORTH else self._attribute
        find = table.key2row.get
        rows = np.fromiter((find(key_of(word), -1) for word in words), np.intp, len(words))
        for place in np.flatnonzero(rows < 0).tolist():
            rows[place] = find(key_of(words[place].lower()), -1)
        vectors = np.ascontiguousarray(_on_cpu(table.data[rows]), np.float32)
        vectors[rows < 0] = 0.0
        return _scaled(vectors)

    def _attribute(self, word: str) -> int:
        name = self._vocab.strings[self._vocab.vectors.attr].lower()
        return getattr(self._vocab[word], name)

    def _table(self) -> Any:
        if not all(self._vocab.vectors.shape):
            raise ValueError(
                "The setting static_vectors is true, but the pipeline has no vectors. Start from "
                "one that has, such as en_core_web_md or the output of `spacy init vectors`; for "
                "`spacy train`, give it as --paths.vectors."
            )
        return self._vocab.vectors


class VectorTerm(DenseTerm):
    """A token's values are PARTS vectors, side by side.

    First come those of the words at OFFSETS. Two parts repeat the token's own vector: one if it
    has a capital, and one if its case says nothing, since the vector then means something else.
    The last part is the mean vector of the Doc, which tells what the text is about.
    """

    needs_docs, allows_screening = False, True

    def __init__(self, name: str, table: WordVectors | Table, feature_set: FeatureSet) -> None:
        """name: "" for the pipeline's vectors."""
        first_key = _FIRST_KEY
        if isinstance(table, Table):
            # Weights that were learnt for another table of this name must not meet this one.
            first_key = np.uint64(hash_string(f"{name}:{table.checksum}") >> 1)
        super().__init__(first_key, PARTS * table.width)
        self.name, self.table = f"vectors:{name}", table
        by_case, topic = feature_set.vector_by_case, feature_set.vector_topic
        scales = np.array([*[1] * len(OFFSETS), by_case, by_case, topic], np.float32)
        self.scales = scales.repeat(table.width) * np.float32(feature_set.vector_length)
        self._where = f" in '{name}'" if name else ""

    def describe(self, words: Sequence[str], values: Keys) -> Vectors:
        return self.table.vectors(words)

    def values(self, batch: Batch, starts: Ints, ends: Ints) -> Vectors:
        vectors, tokens = batch.described[self.name], batch.tokens
        if self.name not in batch.memo:
            batch.memo[self.name] = topics(vectors, batch.columns, tokens.doc_bounds, 0)
        values = _vectors_around(vectors, batch.columns, starts)
        values[:, -self.table.width :] = batch.memo[self.name][tokens.owners(starts)]
        return np.multiply(values, self.scales, out=values)

    def names(self, batch: Batch, start: int, end: int) -> list[str]:
        parts = [f"the vector of {neighbour(offset)}" for offset in (*OFFSETS, 0, 0)]
        parts.append("the mean vector of the Doc's words")
        text = batch.tokens.word(start)
        return [f'"{text}": {part}{self._where}' for part in parts for _ in range(self.table.width)]


def _on_cpu(array: Any) -> NDArray:
    return array.get() if hasattr(array, "get") else array


@kernel
def _scaled(vectors: Vectors) -> Vectors:
    scaled = np.zeros(vectors.shape, np.float32)
    for word in range(len(vectors)):
        squares = 0.0
        for column in range(vectors.shape[1]):
            squares += vectors[word, column] ** 2
        if 0.0 < squares < np.inf:
            scale = np.float32(1 / np.sqrt(squares))
            for column in range(vectors.shape[1]):
                scaled[word, column] = vectors[word, column] * scale
    return scaled


@inline
def part_by_case(case: np.uint64) -> int:
    """The part that repeats the vector of a word of this case, or 0 if none does."""
    return len(OFFSETS) + int(case == CASELESS) if case > LOWER_CASE else 0


@kernel
def topics(by_word: Vectors, columns: Columns, doc_bounds: Ints, first: int) -> Vectors:
    """Each Doc's mean of its words' rows, from column `first` on. It is shrunk for short Docs."""
    flat, width = by_word.reshape(by_word.size), by_word.shape[1] - first
    means = np.zeros((len(doc_bounds) - 1, width), np.float32)
    sums = means.reshape(means.size)
    for doc in range(len(means)):
        rows = columns.rows[columns.ranks[doc_bounds[doc]] : columns.ranks[doc_bounds[doc + 1]]]
        for row in rows:
            add_row(sums, doc * width, flat, row * by_word.shape[1] + first, width)
        for column in range(width):
            means[doc, column] /= np.float32(len(rows) + _FEW_WORDS)
    return means


@kernel
def _vectors_around(vectors: Vectors, columns: Columns, positions: Ints) -> Vectors:
    """All parts but the last for each position; zeros beyond its sentence."""
    lexicon, rows, _, sentences, ranks = columns
    width = vectors.shape[1]
    around = np.zeros((len(positions), PARTS, width), np.float32)
    for place, token in enumerate(positions):
        word = ranks[token]
        for side, offset in enumerate(OFFSETS):
            other = word + offset
            is_there = ranks[token + 1] > word and 0 <= other < len(rows)
            if is_there and sentences[other] == sentences[word]:
                row = rows[other]
                for column in range(width):
                    around[place, side, column] = vectors[row, column]
                again = 0 if offset else part_by_case(lexicon[row, CASE])
                for column in range(width if again else 0):
                    around[place, again, column] = vectors[row, column]
    return around.reshape(len(positions), PARTS * width)
