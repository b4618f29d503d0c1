"""The terms that are one typo from a word: an insertion, a deletion, a substitution or a swap.

Two such strings become equal when at most one character is deleted from each. So each term is filed
under its own hash and that of each of its deletions, and a word looks under its own. The hash is a
polynomial, so each deletion's follows from the one before in one step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...native.hashing import Ints, Keys
from ...native.jit import inline, kernel, wraps_around
from ...native.processor import prefetch
from .terms import Strings

SHORTEST = 4
"""Of a word and its correction, the longer has at least this many characters."""

_PIECE = 1 << 14
_AHEAD = 12
_BASE = np.uint64(0x9E3779B97F4A7C15)
_ONE, _HALF, _HOME = np.uint64(1), np.uint64(32), np.uint64(33)


class TypoIndex(NamedTuple):
    """An open-addressing table in which many terms can have one hash.

    slots: 0, or a term's number plus 1 in the bits of `number_mask`, and the hash's in the rest.
    """

    terms: Strings
    slots: NDArray[np.uint32]
    number_mask: int

    @classmethod
    def of(cls, terms: Strings) -> "TypoIndex":
        slots = np.zeros(2 * (len(terms.codes) + len(terms.bounds)), np.uint32)
        number_mask = (1 << len(terms.bounds).bit_length()) - 1
        for first in range(0, len(terms.bounds) - 1, _PIECE):
            hashes, owners = _hashes(terms.codes, terms.bounds[first : first + _PIECE + 1])
            _fill(slots, number_mask, hashes, owners + first)
        return cls(terms, slots, number_mask)

    def corrections(self, words: Strings) -> tuple[Ints, NDArray[np.int64]]:
        """The terms one typo from each word, end to end, and where each word's begin and end."""
        return _corrections(self, words)


@kernel
@wraps_around
def _hashes(codes: NDArray[np.uint32], bounds: NDArray[np.int64]) -> tuple[Keys, Ints]:
    """The hashes of strings and of their distinct deletions, and the string that each is of."""
    room = bounds[-1] - bounds[0] + len(bounds)
    hashes, owners, count = np.empty(room, np.uint64), np.empty(room, np.int32), 0
    for string in range(len(bounds) - 1):
        start, end, first = bounds[string], bounds[string + 1], count
        if end - start < SHORTEST - 1:
            continue
        shorter, power = np.uint64(0), _ONE
        for place in range(start + 1, end):
            power *= _BASE
            shorter += codes[place] * power
        hashes[count], hashes[count + 1] = (shorter + codes[start]) * _BASE, shorter
        count, power = count + 1 + (end - start >= SHORTEST), _ONE
        for place in range(start + 1, end if end - start >= SHORTEST else 0):
            power *= _BASE
            shorter += codes[place - 1] * power - codes[place] * power
            hashes[count] = shorter
            count += codes[place] != codes[place - 1]
        for n in range(first, count):
            hashes[n], owners[n] = (hashes[n] ^ hashes[n] >> _HALF) * _BASE, string
    return hashes[:count], owners[:count]


@inline
def _home(slots: NDArray[np.uint32], hashes: Keys, n: int) -> int:
    """The first slot to try for hash n. That of a later one is fetched meanwhile."""
    prefetch(slots, np.int64(hashes[min(n + _AHEAD, len(hashes) - 1)] >> _HOME) * len(slots) >> 31)
    return int(np.int64(hashes[n] >> _HOME)) * len(slots) >> 31


@kernel
def _fill(slots: NDArray[np.uint32], mask: int, hashes: Keys, terms: Ints) -> None:
    for n in range(len(hashes)):
        slot = _home(slots, hashes, n)
        while slots[slot]:
            slot = (slot + 1) * (slot + 1 < len(slots))
        slots[slot] = np.int64(np.uint32(hashes[n])) & ~mask | terms[n] + 1


@kernel
def _corrections(index: TypoIndex, words: Strings) -> tuple[Ints, NDArray[np.int64]]:
    ((codes, bounds), slots, mask), (text, text_bounds) = index, words
    (hashes, owners), pairs = _hashes(text, text_bounds), []
    for n in range(len(hashes)):
        slot = _home(slots, hashes, n)
        while slots[slot]:
            if np.int64(slots[slot] ^ np.uint32(hashes[n])) & ~mask == 0:
                pairs.append((owners[n], np.int32((slots[slot] & mask) - 1)))
            slot = (slot + 1) * (slot + 1 < len(slots))
    found, sizes, count = np.empty(len(pairs), np.int32), np.zeros(len(text_bounds), np.int64), 0
    for n, (word, term) in enumerate(pairs):
        if n + 2 * _AHEAD < len(pairs):
            prefetch(bounds, pairs[n + 2 * _AHEAD][1])
            prefetch(codes, bounds[pairs[n + _AHEAD][1]])
        # Strip what the two share at both ends, and see what is left of each.
        a, a_end = text_bounds[word], text_bounds[word + 1]
        b, b_end = bounds[term], bounds[term + 1]
        is_typo = a_end - a >= SHORTEST or b_end - b >= SHORTEST
        while a < a_end and b < b_end and text[a] == codes[b]:
            a, b = a + 1, b + 1
        while a < a_end and b < b_end and text[a_end - 1] == codes[b_end - 1]:
            a_end, b_end = a_end - 1, b_end - 1
        if a_end - a == 2 and b_end - b == 2:
            is_typo &= text[a] == codes[b + 1] and text[a + 1] == codes[b]
        else:
            is_typo &= (a_end - a | b_end - b) == 1
        # A term can share several hashes with the word, and is kept once.
        for earlier in range(np.uint64(count - sizes[word + 1]), np.uint64(count)):
            is_typo &= found[earlier] != term
        found[count] = term
        count, sizes[word + 1] = count + is_typo, sizes[word + 1] + is_typo
    return found[:count], sizes.cumsum()
