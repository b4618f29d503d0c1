"""The distinct terms of some dictionaries, and what each dictionary says of them."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ...inference.lattice import Floats
from ...inference.tags import FIRST, INSIDE, LAST, ONLY, ROLES
from ...native.cache import RowCache
from ...native.hashing import Ints, KeyIndex, Keys, add_keys, find_keys
from .phrases import Phrases
from .spelling import SpellingIndex
from .terms import Strings

CLOSE_TERMS = 4
"""In SoftTFIDF a term can pair with this many of the dictionary's, the nearest by Jaro-Winkler."""

_CACHE_BYTES = 8 << 20


class Vocabulary:
    """Terms have two numberings. `keys` gives one number to each distinct text, and `strings` has
    those texts. A term's *place* is its number when the dictionaries' terms stand end to end.

    numbers: for each dictionary, the number of each of its terms.
    places: (texts + 1, dictionaries) each text's place in each, or -1. The last row is all -1.
    """

    def __init__(self, dictionaries: Sequence[Phrases]) -> None:
        self._dictionaries = dictionaries
        sizes = [len(phrases.term_keys) for phrases in dictionaries]
        self.keys = KeyIndex.of(np.empty(0, np.uint64), capacity=sum(sizes))
        self.numbers = [add_keys(self.keys, phrases.term_keys) for phrases in dictionaries]
        self.places = np.full((self.keys.size + 1, len(sizes)), -1, np.int32)
        for column, numbers in enumerate(self.numbers):
            self.places[numbers, column] = np.arange(len(numbers)) + sum(sizes[:column])
        self.strings = dictionaries[0].strings
        if self.keys.size != sizes[0] or len(sizes) > 1:
            everything = Strings.concatenate([phrases.strings for phrases in dictionaries])
            self.strings = everything.subset(self.places[:-1].max(axis=1))
        spelling = SpellingIndex(self.strings, self.places[:-1])
        self._close = RowCache(partial(spelling.nearest, count=CLOSE_TERMS), _CACHE_BYTES)

    def find(self, keys: Keys) -> Ints:
        """The places of some terms: (terms, dictionaries)."""
        return self.places.take(find_keys(self.keys, keys), axis=0)

    def close(self, strings: Strings, numbers: Ints, keys: Keys) -> tuple[Ints, Floats]:
        """The places of the terms nearest to some of `strings`, and their similarities.

        Both are (terms, dictionaries, CLOSE_TERMS), filled up with -1 and 0.
        """
        rows, (close, closeness) = self._close.look_up(
            keys, lambda new: strings.subset(numbers[new])
        )
        return close.take(rows, axis=0), closeness.take(rows, axis=0)

    @cached_property
    def positions(self) -> NDArray[np.uint8]:
        """For each place, a number for where the term usually stands in entries.

        That is 2 + its commonest role, plus ROLES if it is ever alone. Place -1 has 1.
        """
        parts = []
        for _, numbers, bounds, keys in self._dictionaries:
            roles = np.full(len(numbers), INSIDE, np.int32)
            roles[bounds[:-1]], roles[bounds[1:] - 1] = FIRST, LAST
            roles[bounds[:-1][np.diff(bounds) == 1]] = ONLY
            counts = np.bincount(numbers * ROLES + roles, minlength=ROLES * len(keys))
            counts = counts.reshape(-1, ROLES)
            parts.append(2 + counts.argmax(axis=1) + ROLES * (counts[:, ONLY] > 0))
        return np.concatenate([*parts, [1]]).astype(np.uint8)
