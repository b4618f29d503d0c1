"""The terms that are one typo from a word: an insertion, a deletion, a substitution or a swap.

Two such strings become equal when at most one character is deleted from each. So each term is filed
under its own hash and that of each of its deletions, and a word looks under its own. The hash is a
polynomial, so each deletion's follows from the one before in one step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..hashing import Ints, Keys
from ..jit import kernel
from .terms import Strings

SHORTEST = 4
"""Of a word and its correction, the longer has at least this many characters."""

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
        _fill(*terms, slots, number_mask)
        return cls(terms, slots, number_mask)

    def corrections(self, words: Strings) -> tuple[Ints, NDArray[np.int64]]:
        """The terms one typo from each word, end to end, and where each word's begin and end."""
        bounds, room = np.zeros(len(words.bounds), np.int64), 4 * len(words.bounds) + 256
        while True:
            found = np.empty(room, np.int32)
            if _correct(*self.terms, self.slots, self.number_mask, *words, found, bounds):
                return found[: bounds[-1]], bounds
            room *= 4


@kernel
def _hashes(codes: NDArray[np.uint32], start: int, end: int, hashes: Keys) -> int:
    """Write the hashes of a string and its distinct deletions, if long enough. Count them."""
    if end - start < SHORTEST - 1:
        return 0
    shorter, power = np.uint64(0), _ONE
    for place in range(start + 1, end):
        power *= _BASE
        shorter += codes[place] * power
    hashes[0], count, power = (shorter + codes[start]) * _BASE, 1, _ONE
    if end - start >= SHORTEST:
        hashes[1], count = shorter, 2
        for place in range(start + 1, end):
            power *= _BASE
            if codes[place] != codes[place - 1]:
                shorter += codes[place - 1] * power - codes[place] * power
                hashes[count] = shorter
                count += 1
    for n in range(count):
        hashes[n] = (hashes[n] ^ hashes[n] >> _HALF) * _BASE
    return count


@kernel
def _fill(
    codes: NDArray[np.uint32], bounds: NDArray[np.int64], slots: NDArray[np.uint32], mask: int
) -> None:
    hashes = np.empty(len(codes) + 1, np.uint64)
    for term in range(len(bounds) - 1):
        for n in range(_hashes(codes, bounds[term], bounds[term + 1], hashes)):
            slot = np.int64(hashes[n] >> _HOME) * len(slots) >> 31
            while slots[slot]:
                slot = (slot + 1) * (slot + 1 < len(slots))
            slots[slot] = np.uint32(hashes[n]) & ~mask | term + 1


@kernel
def _correct(
    codes: NDArray[np.uint32],
    bounds: NDArray[np.int64],
    slots: NDArray[np.uint32],
    mask: int,
    text: NDArray[np.uint32],
    text_bounds: NDArray[np.int64],
    found: Ints,
    found_bounds: NDArray[np.int64],
) -> bool:
    """Fill `found` and `found_bounds`, and tell whether there was room."""
    hashes, count = np.empty(len(text) + 1, np.uint64), 0
    for word in range(len(text_bounds) - 1):
        start, end, listed = text_bounds[word], text_bounds[word + 1], count
        for n in range(_hashes(text, start, end, hashes)):
            slot = np.int64(hashes[n] >> _HOME) * len(slots) >> 31
            while slots[slot]:
                if (slots[slot] ^ np.uint32(hashes[n])) & ~mask == 0:
                    if listed == len(found):
                        return False
                    found[listed] = (slots[slot] & mask) - 1
                    listed += 1
                slot = (slot + 1) * (slot + 1 < len(slots))
        for place in range(count, listed):
            # Strip what the two share at both ends, and see what is left of each.
            term = found[place]
            a, a_end, b, b_end = start, end, bounds[term], bounds[term + 1]
            is_typo = a_end - a >= SHORTEST or b_end - b >= SHORTEST
            while a < a_end and b < b_end and text[a] == codes[b]:
                a, b = a + 1, b + 1
            while a < a_end and b < b_end and text[a_end - 1] == codes[b_end - 1]:
                a_end, b_end = a_end - 1, b_end - 1
            if a_end - a == 2 and b_end - b == 2:
                is_typo &= text[a] == codes[b + 1] and text[a + 1] == codes[b]
            else:
                is_typo &= (a_end - a | b_end - b) == 1
            for earlier in range(found_bounds[word], count):
                is_typo &= found[earlier] != term
            found[count] = term
            count += is_typo
        found_bounds[word + 1] = count
    return True
