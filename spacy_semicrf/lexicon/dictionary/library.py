"""Several dictionaries under one index, so that a text is searched once for them all."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...inference.lattice import Floats
from ...native.hashing import Ints, Keys
from .lexicon import Lexicon, Text
from .overlap import Entries, OverlapIndex, equal_entries, nearest_entries
from .phrases import Phrases
from .spelling import SpellingIndex
from .terms import Strings
from .trie import Trie
from .typos import TypoIndex
from .vocabulary import Vocabulary

SIMILARITIES = ("exact", "jaccard", "tfidf", "jaro_winkler", "soft_tfidf")

_LEXICON_BYTES = 16 << 20
_NEAREST_INEXACT = 0.99


class Library:
    """One or more dictionaries, by number. Each table is made when it is first needed."""

    def __init__(self, dictionaries: Sequence[Entries]) -> None:
        self._dictionaries = list(dictionaries)
        self._lexicon: Lexicon | None = None

    def __reduce__(self) -> tuple[type, tuple[list[Entries]]]:
        return Library, (self._dictionaries,)

    def phrases(self, text: Text, starts: Ints, ends: Ints) -> Phrases:
        """The terms of segments. One with more than any entry could match is given none."""
        return self._words().phrases(text, starts, ends)

    def spot(self, text: Text) -> Ints:
        """The entries that the text spells within a sentence, exactly or with one typo.

        Returns four rows, with a column for each span and dictionary: the start, the end, the
        dictionary and the typos (the fewest of its entries').
        """
        return self._words(spotting=True).spot(text)

    def last_terms(self, keys: Keys, words: Sequence[str]) -> Phrases:
        """The last term of each word, or an empty one. The words are remembered by their keys."""
        return self._words().last_terms(keys, words)

    def positions(self, terms: Phrases) -> NDArray[np.uint8]:
        """`Vocabulary.positions` for phrases of one term: (phrases, dictionaries)."""
        places = self._vocabulary.find(terms.term_keys.take(terms.numbers))
        return self._vocabulary.positions.take(places)

    def nearest_positions(self, terms: Phrases) -> tuple[NDArray[np.uint8], Floats]:
        """`positions` of the dictionaries' terms that are nearest to these, and how near."""
        keys = terms.term_keys.take(terms.numbers)
        close, closeness = self._vocabulary.close(terms.strings, terms.numbers, keys)
        return self._vocabulary.positions.take(close[..., 0]), closeness[..., 0]

    def nearest(
        self, phrases: Phrases, similarity: str, askers: Keys | None = None
    ) -> tuple[Ints, Floats]:
        """Each phrase's nearest entry and their similarity: both (phrases, dictionaries).

        They are -1 and 0.0 below the measure's floor.
        askers: the key of each phrase's Doc. Measures of terms pass over that Doc's own entries.
        """
        if similarity == "jaro_winkler":
            entries, scores = self._spelling.nearest(phrases.joined(), 1)
            return entries[..., 0], scores[..., 0]
        index, bounds = self._overlap, phrases.bounds
        keys = phrases.term_keys.take(phrases.numbers)
        terms = self._vocabulary.find(keys)
        entries = np.empty((len(bounds) - 1, len(self._dictionaries)), np.int32)
        if similarity == "exact":
            equal_entries(index, bounds, terms, entries)
            return entries, (entries >= 0).astype(np.float64)
        if similarity == "soft_tfidf":
            close = self._vocabulary.close(phrases.strings, phrases.numbers, keys)
        else:
            close = terms.reshape(*terms.shape, 1), np.ones((*terms.shape, 1))
        if askers is None:
            askers = np.zeros(len(entries), np.uint64)
        scores, jaccard = np.empty(entries.shape), similarity == "jaccard"
        nearest_entries(index, bounds, keys, terms, *close, askers, jaccard, entries, scores)
        return entries, scores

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

    def _words(self, *, spotting: bool = False) -> Lexicon:
        """The lexicon, which starts afresh when it is full or lacks the words' corrections."""
        lexicon = self._lexicon
        was_spotting = lexicon is not None and lexicon.spotting is not None
        if lexicon is None or lexicon.n_bytes > _LEXICON_BYTES or spotting > was_spotting:
            tables = self._spotting if spotting or was_spotting else None
            lexicon = self._lexicon = Lexicon(self._vocabulary.keys, tables)
        return lexicon

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        return Vocabulary([dictionary.phrases for dictionary in self._dictionaries])

    @cached_property
    def _overlap(self) -> OverlapIndex:
        return OverlapIndex.of(self._dictionaries)

    @cached_property
    def _spotting(self) -> tuple[Trie, TypoIndex]:
        vocabulary = self._vocabulary
        entries = [
            (numbers[phrases.numbers], phrases.bounds)
            for (phrases, _, _), numbers in zip(self._dictionaries, vocabulary.numbers, strict=True)
        ]
        return Trie.of(entries, vocabulary.keys.size), TypoIndex.of(vocabulary.strings)

    @cached_property
    def _spelling(self) -> SpellingIndex:
        """Of whole entries."""
        sizes = [len(dictionary.owners) for dictionary in self._dictionaries]
        numbers = np.full((sum(sizes), len(sizes)), -1, np.int32)
        for column, size in enumerate(sizes):
            numbers[sum(sizes[:column]) :][:size, column] = np.arange(size)
        joined = [dictionary.phrases.joined() for dictionary in self._dictionaries]
        return SpellingIndex(Strings.concatenate(joined), numbers)
