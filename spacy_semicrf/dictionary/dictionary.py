"""A list of names with its indexes."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import concatenate_ranges
from ..cache import RowCache
from ..hashing import Ints, KeyIndex, Keys, add_keys, find_keys, hash_runs
from ..inference.lattice import Floats
from ..inference.tags import FIRST, INSIDE, LAST, ONLY, ROLES
from .overlap import OverlapIndex, Queries, nearest_entries
from .spelling import SpellingIndex, nearest_strings
from .terms import Strings

MOST_TERMS = 64
"""The most terms in an entry."""

CLOSE_TERMS = 4
"""In SoftTFIDF a term can pair with this many of the dictionary's, the nearest by Jaro-Winkler."""

SIMILARITIES = ("exact", "jaccard", "tfidf", "jaro_winkler", "soft_tfidf")


class Phrases(NamedTuple):
    """Sequences of terms: phrase i has `terms[n] for n in numbers[bounds[i] : bounds[i + 1]]`."""

    terms: list[str]
    numbers: Ints
    bounds: NDArray[np.int64]
    term_keys: Keys

    @classmethod
    def of(cls, phrases: Sequence[Sequence[str]]) -> "Phrases":
        seen: dict[str, int] = {}
        numbers = [seen.setdefault(term, len(seen)) for term in chain.from_iterable(phrases)]
        bounds = np.cumsum([0, *map(len, phrases)], dtype=np.int64)
        return cls.numbered(list(seen), np.array(numbers, np.int32), bounds)

    @classmethod
    def numbered(cls, terms: list[str], numbers: Ints, bounds: NDArray[np.int64]) -> "Phrases":
        return cls(terms, numbers, bounds, Strings.of(terms).keys())

    def keys(self) -> Keys:
        return hash_runs(self.term_keys[self.numbers], self.bounds[:-1], self.bounds[1:])

    def subset(self, phrases: NDArray[np.intp]) -> "Phrases":
        places, bounds = concatenate_ranges(self.bounds[phrases], self.bounds[phrases + 1])
        used, numbers = np.unique(self.numbers[places], return_inverse=True)
        terms = [self.terms[number] for number in used.tolist()]
        return Phrases(
            terms, numbers.astype(np.int32), bounds.astype(np.int64), self.term_keys[used]
        )

    def joined(self) -> Strings:
        """Each phrase as one string, with spaces between its terms."""
        terms = [self.terms[number] for number in self.numbers.tolist()]
        return Strings.of([" ".join(terms[a:b]) for a, b in pairwise(self.bounds.tolist())])


class Dictionary:
    """Entries, each with a name, perhaps an id, and from one to MOST_TERMS terms. It never changes.

    owners: for the dictionary of training entities, the key of the one Doc that has each entry, or
        0 where several have it.
    """

    def __init__(
        self,
        names: Sequence[str],
        ids: Sequence[str | None],
        phrases: Phrases,
        owners: Keys | None = None,
    ) -> None:
        self.names, self.ids, self.phrases = names, ids, phrases
        self.owners = np.zeros(len(names), np.uint64) if owners is None else owners
        self._term_index = KeyIndex.of(phrases.term_keys)
        self._term_spelling = SpellingIndex.of(Strings.of(phrases.terms))
        self._overlap = OverlapIndex.of(phrases.numbers, phrases.bounds, len(phrases.terms))
        self._exact = KeyIndex.of(phrases.term_keys[:0], capacity=len(names))
        self._first_exact = np.unique(add_keys(self._exact, phrases.keys()), return_index=True)[1]
        self._close = RowCache(self._find_close_terms, 4 << 20)

    def __len__(self) -> int:
        return len(self.names)

    def nearest(
        self, phrases: Phrases, similarity: str, askers: Keys | None = None
    ) -> tuple[Ints, Floats]:
        """Each phrase's nearest entry and their similarity; -1 and 0.0 below the measure's floor.

        askers: the key of each phrase's Doc. Measures of terms pass over that Doc's own entries.
        """
        if similarity == "exact":
            found = find_keys(self._exact, phrases.keys())
            entries = np.where(found < 0, -1, self._first_exact[found]).astype(np.int32)
            return entries, (found >= 0).astype(np.float64)
        if similarity == "jaro_winkler":
            entries, scores = nearest_strings(self._spelling, phrases.joined(), 1)
            return entries[:, 0], scores[:, 0]
        numbers = self.find_terms(phrases)
        if similarity == "soft_tfidf":
            close, closeness = self.close_terms(phrases)
        else:
            close, closeness = numbers.reshape(-1, 1), np.ones((len(numbers), 1))
        if askers is None:
            askers = np.zeros(len(phrases.bounds) - 1, np.uint64)
        queries = Queries(phrases.bounds, phrases.numbers, numbers, close, closeness)
        return nearest_entries(self._overlap, queries, similarity == "jaccard", self.owners, askers)

    def find_terms(self, phrases: Phrases) -> Ints:
        """The dictionary's number for each of `phrases.terms`, or -1."""
        return find_keys(self._term_index, phrases.term_keys)

    def close_terms(self, phrases: Phrases) -> tuple[Ints, Floats]:
        """For each of `phrases.terms` the dictionary's nearest terms, and their similarities."""

        def fetch(places: Iterable[int]) -> list[str]:
            return [phrases.terms[place] for place in places]

        rows, (close, closeness) = self._close.look_up(phrases.term_keys, fetch)
        return close[rows], closeness[rows]

    @cached_property
    def role_counts(self) -> NDArray[np.int64]:
        """How often each term stands first, inside, last and alone in entries: (terms, roles)."""
        numbers, bounds = self.phrases.numbers, self.phrases.bounds
        roles = np.full(len(numbers), INSIDE)
        roles[bounds[:-1]], roles[bounds[1:] - 1] = FIRST, LAST
        roles[bounds[:-1][np.diff(bounds) == 1]] = ONLY
        counts = np.bincount(numbers * ROLES + roles, minlength=ROLES * len(self.phrases.terms))
        return counts.reshape(-1, ROLES)

    @cached_property
    def _spelling(self) -> SpellingIndex:
        return SpellingIndex.of(self.phrases.joined())

    def _find_close_terms(self, terms: list[str]) -> tuple[Ints, Floats]:
        return nearest_strings(self._term_spelling, Strings.of(terms), CLOSE_TERMS)
