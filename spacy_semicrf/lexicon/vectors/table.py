"""A table of word vectors."""

import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..dictionary.terms import Strings
from .ngrams import Ngrams
from .pieces import Pieces
from .rows import Rows, Vectors
from .stored import Stored
from .words import Words


class Table:
    """Gives any word a vector. It holds all that it needs, and never changes.

    width: the number of values in a vector.
    """

    def __init__(self, arrays: Mapping[str, NDArray]) -> None:
        """arrays: what `to_arrays` gave. If they are damaged, this raises a ValueError."""
        stored = Stored(arrays)
        self._rows = Rows(stored)
        self._words = Words(stored, len(self._rows))
        self._parts: Pieces | Ngrams | None = None
        if "piece_method" in stored:
            self._parts = Pieces(stored, len(self._rows))
        elif "ngram_settings" in stored:
            self._parts = Ngrams(stored, len(self._rows))
        self._arrays = stored.taken
        self.width = self._rows.width
        if unused := set(arrays) - set(self._arrays):
            raise ValueError(
                f"A table of vectors has the unexpected array '{min(unused)}'. It is damaged, or "
                "is from a later version. Copy the model again, or upgrade spacy-semicrf."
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

    def vectors(self, words: Sequence[str] | Strings) -> Vectors:
        """(words, width) vectors of length 1, each of which depends on its word alone.

        A word has its own vector, or else that of its lower case, or else that of its title case,
        or else the mean of those of its pieces, or else zeros.
        """
        strings = words if isinstance(words, Strings) else Strings.of(words)
        own = self._words.rows(strings)
        if self._parts is None:
            return self._rows.unit_sums(own, own[:0], np.zeros(len(own) + 1, np.int64))
        return self._rows.unit_sums(own, *self._parts.rows(strings, own))
