"""Sequences of terms as arrays: the entries of a dictionary, or what is looked up in one."""

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...native.arrays import concatenate_ranges
from ...native.hashing import Ints, Keys
from .terms import Strings

MOST_TERMS = 64
"""The most terms in an entry."""


class Phrases(NamedTuple):
    """Phrase i has the terms whose numbers are `numbers[bounds[i] : bounds[i + 1]]`.

    strings, term_keys: the text of each number, and its hash.
    """

    strings: Strings
    numbers: Ints
    bounds: NDArray[np.int64]
    term_keys: Keys

    @classmethod
    def of(cls, phrases: Sequence[Sequence[str]]) -> "Phrases":
        seen: dict[str, int] = {}
        numbers = [seen.setdefault(term, len(seen)) for term in chain.from_iterable(phrases)]
        bounds = np.cumsum([0, *map(len, phrases)], dtype=np.int64)
        strings = Strings.of(list(seen))
        return cls(strings, np.array(numbers, np.int32), bounds, strings.keys())

    def subset(self, phrases: NDArray[np.intp]) -> "Phrases":
        places, bounds = concatenate_ranges(self.bounds[phrases], self.bounds[phrases + 1])
        return Phrases(self.strings, self.numbers[places], bounds.astype(np.int64), self.term_keys)

    def texts(self) -> list[str]:
        """Each phrase as one string, with spaces between its terms."""
        terms = self.strings.subset(self.numbers).texts()
        return [" ".join(terms[a:b]) for a, b in pairwise(self.bounds.tolist())]

    def joined(self) -> Strings:
        return Strings.of(self.texts())
