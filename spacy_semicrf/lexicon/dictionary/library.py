"""Several dictionaries under one index, so that a text is searched once for them all."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...inference.lattice import Floats
from ...inference.tags import FIRST, INSIDE, LAST, ONLY, ROLES
from ...native.cache import RowCache
from ...native.hashing import Ints, KeyIndex, Keys, add_keys, find_keys
from ...text.tokens import Tokens
from .dictionary import Dictionary
from .overlap import OverlapIndex, nearest_entries
from .spelling import SpellingIndex
from .spotting import Spotter, Trie
from .terms import Phrases, Strings
from .typos import TypoIndex

SIMILARITIES = ("exact", "jaccard", "tfidf", "jaro_winkler", "soft_tfidf")

CLOSE_TERMS = 4
"""In SoftTFIDF a term can pair with this many of the dictionary's, the nearest by Jaro-Winkler."""

_CACHE_BYTES = 8 << 20
_NEAREST_INEXACT = 0.99


class _Distinct:
    """Numbers the distinct items of some lists, given by their keys end to end and their sizes.

    numbers: the number of the item at each place.
    places: (numbers + 1, lists) each item's first place in each list, or -1. The last row is -1.
    """

    def __init__(self, keys: Keys, sizes: Sequence[int]) -> None:
        self.keys = KeyIndex.of(keys[:0], capacity=len(keys))
        self.numbers = add_keys(self.keys, keys)
        self.places = np.full((self.keys.size + 1, len(sizes)), -1, np.int32)
        cells = np.arange(len(sizes)).repeat(sizes) + self.numbers * np.int64(len(sizes))
        # Without a sign, -1 is the greatest number.
        unsigned = self.places.ravel().view(np.uint32)
        np.minimum.at(unsigned, cells, np.arange(len(keys), dtype=np.uint32))

    def find(self, keys: Keys) -> Ints:
        """The places of some items: (items, lists)."""
        return self.places.take(find_keys(self.keys, keys), axis=0)

    def spelling(self, strings: Strings) -> SpellingIndex:
        """An index that finds places by spelling, given the string at each place."""
        if self.keys.size < len(self.numbers):
            strings = strings.subset(self.places[:-1].max(axis=1))
        return SpellingIndex(strings, self.places[:-1])


class Library:
    """One or more dictionaries, by number. Most indexes are made when first needed.

    The *place* of an entry or a term is its number when those of all dictionaries stand end to end.
    """

    def __init__(self, dictionaries: Sequence[Dictionary]) -> None:
        self._dictionaries, self._sizes = dictionaries, [len(own) for own in dictionaries]
        self._firsts = np.cumsum([0, *self._sizes], dtype=np.int32)[:-1]
        self._phrases = Phrases.concatenate([own.phrases for own in dictionaries])
        n_terms = [len(own.phrases.term_keys) for own in dictionaries]
        self._terms = _Distinct(self._phrases.term_keys, n_terms)
        self._spelling = self._terms.spelling(self._phrases.strings)
        self._close = RowCache(_CACHE_BYTES)
        self._spotter: Spotter | None = None

    def __reduce__(self) -> tuple[type, tuple[Sequence[Dictionary]]]:
        return Library, (self._dictionaries,)

    def spot(self, tokens: Tokens) -> Ints:
        """The spans that spell an entry, in order: (spans, 4) start, end, dictionary and typos.

        A span is listed once for each dictionary that has it, with 0 typos or else with 1. It lies
        in one sentence, and its first and last tokens have terms. One that leaves a bracket open
        is also listed with the closing bracket that follows it.
        """
        if self._spotter is None or self._spotter.is_full:
            self._spotter = Spotter(self._terms.keys, *self._spotting)
        return self._spotter.spot(tokens)

    def positions(self, terms: Phrases) -> NDArray[np.uint8]:
        """For phrases of one term, (phrases, dictionaries) where it usually stands in entries.

        That is 2 + its commonest role, plus ROLES if it is ever alone; or 1 if it is in no entry.
        """
        return self._positions.take(self._terms.find(terms.term_keys.take(terms.numbers)))

    def nearest_positions(self, terms: Phrases) -> tuple[NDArray[np.uint8], Floats]:
        """`positions` of the dictionaries' terms that are nearest to these, and how near."""
        close, closeness = self._close_terms(terms)
        return self._positions.take(close[..., 0]), closeness[..., 0]

    def nearest(
        self, phrases: Phrases, similarity: str, askers: Keys | None = None
    ) -> tuple[Ints, Floats]:
        """Each phrase's nearest entry and their similarity: both (phrases, dictionaries).

        They are -1 and 0.0 below the measure's floor.
        askers: the key of each phrase's Doc. Measures of terms pass over that Doc's own entries.
        """
        if similarity == "exact":
            places = self._entries.find(phrases.keys())
            scores = (places >= 0).astype(np.float64)
        elif similarity == "jaro_winkler":
            places, scores = self._entry_spelling.nearest(Strings.of(phrases.texts()), 1)
            places, scores = places[..., 0], scores[..., 0]
        else:
            keys = phrases.term_keys.take(phrases.numbers)
            terms = self._terms.find(keys)
            if similarity == "soft_tfidf":
                close = self._close_terms(phrases)
            else:
                close = terms.reshape(*terms.shape, 1), np.ones((*terms.shape, 1))
            if askers is None:
                askers = np.zeros(len(phrases.bounds) - 1, np.uint64)
            places, scores = nearest_entries(
                self._overlap, phrases.bounds, keys, terms, *close, askers, similarity == "jaccard"
            )
        return np.maximum(places - self._firsts, -1), scores

    def best(self, phrases: Phrases) -> tuple[NDArray[np.intp], Ints, Floats]:
        """The dictionary, the entry (or -1) and the similarity of each phrase's best match.

        An entry with the same terms in the same order scores 1, and any other its SoftTFIDF.
        """
        entries, similarities = self.nearest(phrases, "exact")
        (inexact,) = (entries.max(axis=1) < 0).nonzero()
        if len(inexact):
            entries[inexact], scores = self.nearest(phrases.subset(inexact), "soft_tfidf")
            similarities[inexact] = np.minimum(scores, _NEAREST_INEXACT).round(6)
        best = np.arange(len(entries)), similarities.argmax(axis=1)
        return best[1], entries[best], similarities[best]

    def _close_terms(self, phrases: Phrases) -> tuple[Ints, Floats]:
        """(terms, dictionaries, CLOSE_TERMS) the places of the nearest terms, and how near."""
        strings, numbers, _, keys = phrases
        rows, (close, closeness) = self._close.look_up(
            keys.take(numbers),
            lambda new: self._spelling.nearest(strings.subset(numbers[new]), count=CLOSE_TERMS),
        )
        return close.take(rows, axis=0), closeness.take(rows, axis=0)

    @cached_property
    def _entries(self) -> _Distinct:
        return _Distinct(self._phrases.keys(), self._sizes)

    @cached_property
    def _entry_spelling(self) -> SpellingIndex:
        return self._entries.spelling(Strings.of(self._phrases.texts()))

    @cached_property
    def _overlap(self) -> OverlapIndex:
        return OverlapIndex.of(self._dictionaries, self._phrases)

    @cached_property
    def _spotting(self) -> tuple[Trie, TypoIndex]:
        terms, bounds = self._terms.numbers[self._phrases.numbers], self._phrases.bounds
        trie = Trie.of(terms, bounds, self._sizes, self._terms.keys.size)
        return trie, TypoIndex.of(self._spelling.strings)

    @cached_property
    def _positions(self) -> NDArray[np.uint8]:
        """`positions` for each place of a term, and last for the place -1."""
        _, numbers, bounds, keys = self._phrases
        roles = np.full(len(numbers), INSIDE, np.int32)
        roles[bounds[:-1]], roles[bounds[1:] - 1] = FIRST, LAST
        roles[bounds[:-1][np.diff(bounds) == 1]] = ONLY
        counts = np.bincount(numbers * ROLES + roles, minlength=ROLES * len(keys))
        counts = counts.reshape(-1, ROLES)
        positions = 2 + counts.argmax(axis=1) + ROLES * (counts[:, ONLY] > 0)
        return np.append(positions, 1).astype(np.uint8)
