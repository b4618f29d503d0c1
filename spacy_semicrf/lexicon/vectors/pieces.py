"""Split words into a tokenizer's pieces, by WordPiece, Unigram or byte-pair encoding.

`spell` normalises the words and cuts them into chunks. Each of SPLITTERS takes the chunks' units
and bounds, and gives for each unit the row of the known piece that starts there, or -1.
"""

import numpy as np
from numpy.typing import NDArray

from ...native.hashing import Ints, Keys, find_slot, mix
from ...native.jit import kernel
from .words import EMPTY_KEY

Units = NDArray[np.uint32]
"""Code points, or the bytes of their UTF-8."""
Spelling = tuple[Ints, Units, NDArray[np.int64], NDArray[np.bool_], bool]
"""For each code point the number of its replacement from 1, or 0; the replacements and their
bounds; whether each code point is a chunk by itself; and whether the units are bytes."""
Pieces = tuple[Ints, Keys, Ints, NDArray[np.float32], int]
"""The slots and keys of the pieces' index, each piece's row and score, and the greatest length."""

SPACE = 32
"""The first unit of every chunk, and so of every piece that can start a word."""
MOST_UNITS = 100
"""The rest of a longer word is ignored."""
NEVER = -1e30
"""The score of a piece that no merge makes."""

_ROOM = MOST_UNITS + 6
_UNKNOWN_SCORE = -1e4


@kernel
def put_utf8(units: NDArray, size: int, code: np.int64) -> int:
    """Write a code point's bytes at `size`, and return the place after them."""
    if code < 0x80:
        units[size] = code
        return size + 1
    more = 1 if code < 0x800 else 2 if code < 0x10000 else 3
    units[size] = (0xFF80 >> more) & 0xFF | code >> 6 * more
    for i in range(1, more + 1):
        units[size + i] = 0x80 | (code >> 6 * (more - i)) & 0x3F
    return size + more + 1


@kernel
def spell(spelling: Spelling, codes: Units, bounds: NDArray, own: Ints) -> tuple[Units, NDArray]:
    """The chunks of the words that have no row of their `own`, and each word's bounds in them."""
    numbers, replacements, replacement_bounds, alone, in_bytes = spelling
    # The last character may add a space and four bytes.
    units = np.empty(len(own) * (MOST_UNITS + 5), np.uint32)
    unit_bounds = np.zeros(len(bounds), np.int64)
    size = 0
    for word in range(len(own)):
        limit, in_chunk = size + MOST_UNITS, False
        for place in range(bounds[word], bounds[word + 1] if own[word] < 0 else 0):
            number = numbers[codes[place]]
            first = replacement_bounds[number - 1] if number else 0
            for i in range(first, replacement_bounds[number] if number else 1):
                code = np.int64(replacements[i] if number else codes[place])
                if code == SPACE or size >= limit:
                    in_chunk = False
                    continue
                if alone[code] or not in_chunk:
                    units[size] = SPACE
                    size += 1
                in_chunk = not alone[code]
                if in_bytes and code >= 0x80:
                    size = put_utf8(units, size, code)
                else:
                    units[size] = code
                    size += 1
        unit_bounds[word + 1] = size
    return units[:size], unit_bounds


@kernel
def _longest_first(pieces: Pieces, units: Units, chunks: NDArray) -> Ints:
    """WordPiece: take the longest piece that fits, again and again. If none does, take none."""
    slots, keys, rows, _, longest = pieces
    found, prefixes = np.full(len(units), -1, np.int32), np.empty(_ROOM, np.uint64)
    for chunk in range(len(chunks) - 1):
        place, end = chunks[chunk], chunks[chunk + 1]
        while place < end:
            size, key = min(end - place, longest), EMPTY_KEY
            for i in range(size):
                key = prefixes[i] = mix(key, np.uint64(units[place + i]))
            number = -1
            while size and number < 0:
                size -= 1
                number = slots[find_slot(slots, keys, prefixes[size])]
            if number < 0:
                found[chunks[chunk] : place] = -1
                break
            found[place] = rows[number]
            place += size + 1
    return found


@kernel
def _likeliest(pieces: Pieces, units: Units, chunks: NDArray) -> Ints:
    """Unigram: best[j] is the greatest best[i] + score(chunk[i:j])."""
    slots, keys, rows, scores, longest = pieces
    found, best = np.full(len(units), -1, np.int32), np.empty(_ROOM, np.float64)
    sources, numbers = np.empty(_ROOM, np.int64), np.empty(_ROOM, np.int64)
    for chunk in range(len(chunks) - 1):
        start, size = chunks[chunk], chunks[chunk + 1] - chunks[chunk]
        for j in range(size + 1):
            best[j], sources[j], numbers[j] = -np.inf if j else 0.0, j - 1, -1
        for i in range(size):
            key = EMPTY_KEY
            for j in range(i + 1, min(size, i + longest) + 1):
                key = mix(key, np.uint64(units[start + j - 1]))
                number = slots[find_slot(slots, keys, key)]
                if number >= 0 or j == i + 1:
                    total = best[i] + (scores[number] if number >= 0 else _UNKNOWN_SCORE)
                    if total > best[j]:
                        best[j], sources[j], numbers[j] = total, i, number
        while size:
            if numbers[size] >= 0:
                found[start + sources[size]] = rows[numbers[size]]
            size = sources[size]
    return found


@kernel
def _number(slots: Ints, keys: Keys, units: Units, start: int, end: int) -> int:
    key = EMPTY_KEY
    for place in range(start, end):
        key = mix(key, np.uint64(units[place]))
    return slots[find_slot(slots, keys, key)]


@kernel
def _merged(pieces: Pieces, units: Units, chunks: NDArray) -> Ints:
    """BPE: start from single units, and join the neighbours whose union scores best, while any do.

    Part i starts at cuts[i], and gains[i] is the score of joining it with the next, or NaN if that
    is yet to be looked up.
    """
    slots, keys, rows, scores, _ = pieces
    found = np.full(len(units), -1, np.int32)
    cuts, gains = np.empty(_ROOM, np.int64), np.empty(_ROOM, np.float64)
    for chunk in range(len(chunks) - 1):
        start, n_parts = chunks[chunk], chunks[chunk + 1] - chunks[chunk]
        for i in range(n_parts + 1):
            cuts[i], gains[i] = start + i, np.nan
        while True:
            chosen, most = -1, NEVER / 2
            for i in range(n_parts - 1):
                if np.isnan(gains[i]):
                    number = _number(slots, keys, units, cuts[i], cuts[i + 2])
                    gains[i] = scores[number] if number >= 0 else NEVER
                if gains[i] > most:
                    chosen, most = i, gains[i]
            if chosen < 0:
                break
            for i in range(chosen + 1, n_parts):
                cuts[i], gains[i] = cuts[i + 1], gains[i + 1]
            gains[chosen] = gains[max(chosen - 1, 0)] = np.nan
            n_parts -= 1
        for i in range(n_parts):
            number = _number(slots, keys, units, cuts[i], cuts[i + 1])
            if number >= 0:
                found[cuts[i]] = rows[number]
    return found


SPLITTERS = {"WordPiece": _longest_first, "Unigram": _likeliest, "BPE": _merged}
"""A saved table names its method by its place here."""
