"""The terms of the words met so far, so that a word's text is read once."""

import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...native.arrays import concatenate_ranges, with_rows
from ...native.cache import RowCache
from ...native.hashing import Ints, KeyIndex, Keys, find_keys
from ...native.jit import kernel
from .phrases import MOST_TERMS, Phrases
from .terms import Strings, split_words
from .trie import Trie, sort_corrections, walk
from .typos import TypoIndex

Spell = Callable[[NDArray[np.integer]], Sequence[str]]

_BRACKETS = dict.fromkeys("([{（［", 1) | dict.fromkeys(")]}）］", -1)


class Text(NamedTuple):
    """Tokens: a key for each one's word, its sentence, and what gives the words at some places."""

    orths: Keys
    sentences: Ints
    spell: Spell


class _Pool:
    """An array that only grows, so that what one thread was given stays right."""

    def __init__(self, dtype: DTypeLike, *row_shape: int, size: int = 0) -> None:
        self.array, self.size = np.zeros((size, *row_shape), dtype), size

    def extend(self, rows: NDArray) -> None:
        end = self.size + len(rows)
        if end > len(self.array):
            self.array = with_rows(self.array, 2 * end)
        self.array[self.size : end] = rows
        self.size = end


class Lexicon:
    """Words by key, each with a run of rows in some pools: one row for each of its terms.

    Row 0 is an empty term that no word has. The table of words is as `trie.walk` takes it.
    terms: numbers the dictionaries' terms. spotting: the indexes that `spot` needs.
    """

    def __init__(self, terms: KeyIndex, spotting: tuple[Trie, TypoIndex] | None) -> None:
        self._terms, self.spotting = terms, spotting
        # The cache does not refer to this lexicon, which is thus freed as soon as it is replaced.
        self._words = RowCache(lambda table: (table,), sys.maxsize)
        self._codes, self._code_bounds = _Pool(np.uint32), _Pool(np.int64, size=2)
        self._keys, self._numbers = _Pool(np.uint64, size=1), _Pool(np.int32, size=1)
        self._corrections, self._correction_bounds = _Pool(np.int32), _Pool(np.int64, size=2)
        self._alone = _Pool(np.uint8, spotting[0].entries.shape[1] if spotting else 0, size=1)
        self._most_corrections = 0
        self.n_bytes = 0

    def phrases(self, text: Text, starts: Ints, ends: Ints) -> Phrases:
        tokens, bounds = concatenate_ranges(starts, ends)
        words, table = self._look_up(text.orths.take(tokens), lambda new: text.spell(tokens[new]))
        return self._phrases(*_gather(table, words, bounds[:-1], bounds[1:]))

    def last_terms(self, keys: Keys, texts: Sequence[str]) -> Phrases:
        def spell(places: NDArray[np.integer]) -> Sequence[str]:
            return texts if len(places) == len(texts) else [texts[n] for n in places.tolist()]

        words, table = self._look_up(keys, spell)
        firsts, ends, _ = table.take(words, axis=0).T
        return self._phrases((ends - 1) * (firsts < ends), np.arange(len(words) + 1))

    def spot(self, text: Text) -> Ints:
        """As `Library.spot`."""
        assert self.spotting
        words, table = self._look_up(text.orths, text.spell)
        room = 2 * len(words) + 64
        while True:
            found = np.empty((4, room), np.int32)
            count = walk(
                self.spotting[0],
                *(table, self._numbers.array, self._alone.array),
                *(self._corrections.array, self._correction_bounds.array),
                (MOST_TERMS + 1) * self._most_corrections + 1,
                *(words, text.sentences, found),
            )
            if count <= room:
                return found[:, :count]
            room = count

    def _look_up(self, keys: Keys, spell: Spell) -> tuple[Ints, Ints]:
        words, (table,) = self._words.look_up(keys, lambda places: self._add(spell(places)))
        return words, table

    def _phrases(self, rows: Ints, bounds: NDArray[np.int64]) -> Phrases:
        strings = Strings(self._codes.array, self._code_bounds.array)
        return Phrases(strings, rows, bounds, self._keys.array)

    def _add(self, words: Sequence[str]) -> Ints:
        """Add the words' terms to the pools, and give the words' rows of the table."""
        terms, firsts = split_words(words)
        keys = terms.keys()
        table = np.zeros((len(words), 3), np.int32)
        firsts += self._keys.size
        table[:, 0], table[:, 1] = firsts[:-1], firsts[1:]
        for bracket in _BRACKETS.keys() & words:
            table[[word == bracket for word in words], 2] = _BRACKETS[bracket]
        rows: list[tuple[_Pool, NDArray]] = [
            (self._code_bounds, terms.bounds[1:] + self._codes.size),
            (self._codes, terms.codes),
            (self._keys, keys),
        ]
        if self.spotting:
            trie, typos = self.spotting
            found, bounds = typos.corrections(terms)
            alone = np.zeros((len(keys), trie.entries.shape[1]), np.uint8)
            most = sort_corrections(
                trie.entries, trie.is_part, typos.terms.bounds, terms.bounds, found, bounds, alone
            )
            self._most_corrections = max(self._most_corrections, most)
            rows += [
                (self._numbers, find_keys(self._terms, keys)),
                (self._alone, alone),
                (self._correction_bounds, bounds[1:] + self._corrections.size),
                (self._corrections, found[: bounds[-1]]),
            ]
        # If this is interrupted, the pools are out of step: the lexicon counts as full.
        n_bytes, self.n_bytes = self.n_bytes + 36 * len(words), sys.maxsize
        for pool, new in rows:
            pool.extend(new)
            n_bytes += new.nbytes
        self.n_bytes = n_bytes
        return table


@kernel
def _gather(table: Ints, words: Ints, starts: Ints, ends: Ints) -> tuple[Ints, NDArray[np.int64]]:
    """The rows of each segment's terms, end to end, and their bounds."""
    bounds = np.empty(len(starts) + 1, np.int64)
    bounds[0] = 0
    for segment in range(len(starts)):
        size = 0
        for token in range(starts[segment], ends[segment]):
            size += table[words[token], 1] - table[words[token], 0]
        bounds[segment + 1] = bounds[segment] + (size if size <= 2 * MOST_TERMS else 0)
    rows, count = np.empty(bounds[-1], np.int32), 0
    for segment in range(len(starts)):
        for token in range(starts[segment], ends[segment] if count < bounds[segment + 1] else 0):
            for row in range(table[words[token], 0], table[words[token], 1]):
                rows[count] = row
                count += 1
    return rows, bounds
