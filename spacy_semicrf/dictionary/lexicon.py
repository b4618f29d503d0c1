"""The terms of the words met so far, so that a word's text is read once."""

import sys
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..arrays import with_rows
from ..cache import RowCache
from ..hashing import Ints, KeyIndex, Keys, find_keys
from .terms import Strings, split_words
from .trie import Trie, sort_corrections
from .typos import TypoIndex

Spell = Callable[[NDArray[np.intp]], Sequence[str]]
"""Gives the texts of the tokens at some places."""

_BRACKETS = dict.fromkeys("([{（［", 1) | dict.fromkeys(")]}）］", -1)


class Pool:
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
    """Words by key, each with a run of rows in the pools, one for each of its terms.

    codes, code_bounds, keys: each term's characters, and their hash.
    numbers: each term's number among the dictionaries' terms, or -1.
    alone, corrections, correction_bounds: as `sort_corrections` gives them, if there is a trie.
    """

    def __init__(self, terms: KeyIndex, spotting: tuple[Trie, TypoIndex] | None = None) -> None:
        self._terms, self.spotting = terms, spotting
        self._words = RowCache(self._describe, sys.maxsize)
        self.codes, self.code_bounds = Pool(np.uint32), Pool(np.int64, size=1)
        self.keys, self.numbers = Pool(np.uint64), Pool(np.int32)
        self.corrections, self.correction_bounds = Pool(np.int32), Pool(np.int64, size=1)
        self.alone = Pool(np.uint8, spotting[0].entries.shape[1] if spotting else 0)
        self.most_corrections = 0
        self.n_bytes = 0

    def look_up(self, orths: Keys, spell: Spell) -> tuple[Ints, Ints]:
        """Each token's row in a table of words, and that table, as `trie.walk` takes it."""
        rows, (table,) = self._words.look_up(orths, spell)
        return rows, table

    def _describe(self, words: Sequence[str]) -> tuple[Ints]:
        terms, firsts = split_words(words)
        keys = terms.keys()
        numbers = find_keys(self._terms, keys)
        firsts += self.numbers.size
        table = np.empty((len(words), 3), np.int32)
        table[:, 0], table[:, 1] = firsts[:-1], firsts[1:]
        table[:, 2] = [_BRACKETS.get(word, 0) for word in words]
        if self.spotting:
            self._add_corrections(terms, *self.spotting)
        self.code_bounds.extend(terms.bounds[1:] + self.codes.size)
        self.codes.extend(terms.codes)
        self.keys.extend(keys)
        self.numbers.extend(numbers)
        self.n_bytes += 36 * len(words) + 32 * len(keys) + terms.codes.nbytes
        return (table,)

    def _add_corrections(self, terms: Strings, trie: Trie, typos: TypoIndex) -> None:
        found, bounds = typos.corrections(terms)
        alone = sort_corrections(
            trie.entries, trie.is_part, typos.terms.bounds, terms.bounds, found, bounds
        )
        self.most_corrections = int((bounds[1:] - bounds[:-1]).max(initial=self.most_corrections))
        self.alone.extend(alone)
        self.correction_bounds.extend(bounds[1:] + self.corrections.size)
        self.corrections.extend(found[: bounds[-1]])
        self.n_bytes += 4 * int(bounds[-1])
