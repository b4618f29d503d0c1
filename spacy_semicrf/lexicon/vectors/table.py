"""A table of word vectors, and the arrays that it is saved as."""

import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...native.hashing import Ints, KeyIndex
from ..dictionary.terms import Strings
from .ngrams import ngram_rows
from .pieces import MOST_UNITS, SPACE, SPLITTERS, spell
from .rows import Vectors, unit_sums
from .words import word_rows

_CODE_POINTS = 0x110000


class Table:
    """Gives any word a vector of `width` values. It holds all that it needs, and never changes."""

    def __init__(self, arrays: Mapping[str, NDArray]) -> None:
        """Kernels trust the arrays, so each is checked here. A damaged one raises a ValueError."""
        self._unread = dict(arrays)
        self._arrays: dict[str, NDArray] = {}
        column_scales = self._read("column_scales", np.float32, None)
        self.width = len(column_scales)
        codes = self._read("codes", np.uint8, None, (self.width + 1) // 2)
        self._rows = codes, self._read("row_scales", np.float32, len(codes)), column_scales
        index = self._read_index("word_keys")
        rows = self._read("word_rows", np.int32, index.size, below=len(codes))
        cases = self._read("cases", np.uint32, None, 3, below=_CODE_POINTS)
        by_letter = np.zeros((cases.max(initial=0) + 1, 2), np.uint32)
        by_letter[cases[:, 0]] = cases[:, 1:]
        self._words = index, rows, by_letter
        if "piece_method" in arrays:
            self._read_pieces(len(codes))
        elif "ngram_settings" in arrays:
            self._read_ngrams(len(codes))
        if self._unread:
            raise ValueError(
                f"A table of vectors has the unexpected array '{min(self._unread)}'. It is "
                "damaged, or is from a later version. Copy the model again, or upgrade "
                "spacy-semicrf."
            )

    def __reduce__(self) -> tuple[type, tuple[dict[str, NDArray]]]:
        return Table, (self._arrays,)

    @cached_property
    def checksum(self) -> int:
        """It tells tables apart by a sample of each array, which is quick to read."""
        samples = (self._arrays[name].ravel()[::101].tobytes() for name in sorted(self._arrays))
        return zlib.crc32(b"".join(samples))

    def to_arrays(self) -> dict[str, NDArray]:
        """Arrays of numbers, for `numpy.savez`. They are not copies."""
        return dict(self._arrays)

    def vectors(self, words: Sequence[str]) -> Vectors:
        """(words, width) vectors of length 1, each of which depends on its word alone.

        A word has its own vector, or else that of its lower case, or else that of its title case,
        or else the mean of those of its pieces, or else zeros.
        """
        strings = Strings.of(words)
        own = word_rows(*self._words, *strings)
        return unit_sums(*self._rows, own, *self._parts(strings, own))

    def _parts(self, words: Strings, own: Ints) -> tuple[Ints, NDArray[np.int64]]:
        """The rows of the pieces of the words with no row, with -1 among them, and their bounds."""
        if "piece_method" in self._arrays:
            units, bounds = spell(self._spelling, *words, own)
            chunks = np.append((units == SPACE).nonzero()[0], len(units))
            return self._split(self._pieces, units, chunks), bounds
        if "ngram_settings" in self._arrays:
            return ngram_rows(*self._ngrams, *words)
        return own[:0], np.zeros(len(own) + 1, np.int64)

    def _read_pieces(self, n_rows: int) -> None:
        [method] = self._read("piece_method", np.int32, 1, below=len(SPLITTERS))
        self._split = list(SPLITTERS.values())[method]
        replaced = self._read("replaced", np.uint32, None, below=_CODE_POINTS)
        codes = self._read("replacements", np.uint32, None, below=_CODE_POINTS)
        bounds = self._read("replacement_bounds", np.int64, len(replaced) + 1, below=len(codes) + 1)
        _require((np.diff(bounds) >= 0).all(), "replacement_bounds", "is not in order")
        # Pages of zeros that are never written take no memory.
        numbers, alone = np.zeros(_CODE_POINTS, np.int32), np.zeros(_CODE_POINTS, np.bool_)
        numbers[replaced] = np.arange(1, len(replaced) + 1)
        alone[self._read("alone", np.uint32, None, below=_CODE_POINTS)] = True
        self._spelling = numbers, codes, bounds, alone, self._read("in_bytes", np.bool_, 1).item()
        slots, keys, _ = self._read_index("piece_keys")
        rows = self._read("piece_rows", np.int32, len(keys), below=n_rows)
        scores = self._read("piece_scores", np.float32, len(keys))
        longest = self._read("longest_piece", np.int64, 1, below=2**31).item()
        self._pieces = slots, keys, rows, scores, longest

    def _read_ngrams(self, n_rows: int) -> None:
        settings = self._read("ngram_settings", np.int64, 4, below=2**32).tolist()
        shortest, longest, n_hashes, seed = settings
        _require(n_rows and n_hashes <= 4, "ngram_settings", "is out of range")
        before = self._read("ngram_before", np.uint32, None, below=_CODE_POINTS)
        after = self._read("ngram_after", np.uint32, None, below=_CODE_POINTS)
        self._ngrams = (shortest, min(longest, MOST_UNITS), n_hashes, seed, n_rows), before, after

    def _read(
        self, name: str, dtype: type, *shape: int | None, below: int | None = None
    ) -> NDArray:
        """An array of finite values, from 0 to under `below`. A size of None is any size."""
        _require(name in self._unread, name, "is missing")
        array = np.asarray(self._unread.pop(name))
        _require(array.dtype == dtype and array.ndim == len(shape), name, "has the wrong type")
        fits = all(wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True))
        _require(fits, name, "has the wrong size")
        _require(array.dtype.kind != "f" or np.isfinite(array).all(), name, "is not finite")
        if below is not None and array.size:
            _require(array.min() >= 0 and array.max() < below, name, "is out of range")
        # An array with other flags would have every kernel compiled again.
        self._arrays[name] = np.require(array, requirements=("C", "A", "W"))
        return self._arrays[name]

    def _read_index(self, name: str) -> KeyIndex:
        index = KeyIndex.of(self._read(name, np.uint64, None))
        _require(index.size == len(index.keys), name, "has a key twice")
        self._arrays[name] = index.keys
        return index


def _require(holds: Any, name: str, fault: str) -> None:
    if not holds:
        raise ValueError(
            f"A table of vectors is damaged: its array '{name}' {fault}. Copy the model again, or "
            "train it again."
        )
