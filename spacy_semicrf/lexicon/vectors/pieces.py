"""Split words into a tokenizer's pieces, by WordPiece, Unigram or byte-pair encoding.

Each kernel takes chunks end to end. For each unit it gives the row of the piece that starts there,
or -1. What the tokenizer would call unknown has no piece.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ...native.hashing import Ints, Keys, find_slot, mix
from ...native.jit import kernel
from ..dictionary.terms import Strings
from .spelling import MOST_UNITS, SPACE, Spelling, Units
from .stored import Stored
from .words import EMPTY_KEY

METHODS = ("WordPiece", "Unigram", "BPE")

NEVER = -1e30
"""The score of a piece that no merge makes."""

_ROOM = MOST_UNITS + 6
_UNKNOWN_SCORE = -1e4

Scores = NDArray[np.float32]


def piece_arrays(method: str, pieces: Mapping[str, tuple[int, float]]) -> dict[str, NDArray]:
    """What `Pieces` needs, beside the arrays of a `Spelling`.

    pieces: each with its row and score. For Unigram that is its log probability, and for BPE it is
        the higher the earlier the piece is merged.
    """
    return {
        "piece_method": np.array([METHODS.index(method)], np.int32),
        "piece_keys": Strings.of(list(pieces)).keys(),
        "piece_rows": np.array([row for row, _ in pieces.values()], np.int32),
        "piece_scores": np.array([score for _, score in pieces.values()], np.float32),
        "longest_piece": np.array([max(map(len, pieces), default=0)], np.int64),
    }


class Pieces:
    def __init__(self, stored: Stored, n_rows: int) -> None:
        [method] = stored.take("piece_method", np.int32, 1, below=len(METHODS))
        self._split = (_longest_first, _likeliest, _merged)[method]
        self._spelling = Spelling(stored)
        index = stored.take_index("piece_keys")
        self._vocabulary = (
            index.slots,
            index.keys,
            stored.take("piece_rows", np.int32, index.size, below=n_rows),
            stored.take("piece_scores", np.float32, index.size),
            int(stored.take("longest_piece", np.int64, 1, below=2**31)[0]),
        )

    def rows(self, words: Strings, own: Ints) -> tuple[Ints, NDArray[np.int64]]:
        """The pieces of the words that have no row, with -1 among them, and each word's bounds."""
        units, bounds = self._spelling.units(words, own)
        return self._split(*self._vocabulary, units), bounds


@kernel
def _chunk_end(units: Units, start: int) -> int:
    end = start + 1
    while end < len(units) and units[end] != SPACE:
        end += 1
    return end


@kernel
def _longest_first(
    slots: Ints, keys: Keys, rows: Ints, scores: Scores, longest: int, units: Units
) -> Ints:
    """WordPiece: take the longest piece that fits, again and again. If none does, take none."""
    found = np.full(len(units), -1, np.int32)
    prefixes = np.empty(_ROOM, np.uint64)
    end = 0
    while end < len(units):
        start = place = end
        end = _chunk_end(units, start)
        while place < end:
            size, key = min(end - place, longest), EMPTY_KEY
            for i in range(size):
                key = prefixes[i] = mix(key, np.uint64(units[place + i]))
            number = -1
            while size and number < 0:
                size -= 1
                number = slots[find_slot(slots, keys, prefixes[size])]
            if number < 0:
                for i in range(start, place):
                    found[i] = -1
                break
            found[place] = rows[number]
            place += size + 1
    return found


@kernel
def _likeliest(
    slots: Ints, keys: Keys, rows: Ints, scores: Scores, longest: int, units: Units
) -> Ints:
    """Unigram: best[j] is the greatest best[i] + score(chunk[i:j])."""
    found = np.full(len(units), -1, np.int32)
    best = np.empty(_ROOM, np.float64)
    sources, numbers = np.empty(_ROOM, np.int64), np.empty(_ROOM, np.int64)
    end = 0
    while end < len(units):
        start = end
        end = _chunk_end(units, start)
        size = end - start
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
def _merged(
    slots: Ints, keys: Keys, rows: Ints, scores: Scores, longest: int, units: Units
) -> Ints:
    """BPE: start from single units, and join the neighbours whose union scores best, while any do.

    Part i starts at cuts[i], and gains[i] is the score of joining it with the next, or NaN if that
    is yet to be looked up.
    """
    found = np.full(len(units), -1, np.int32)
    cuts, gains = np.empty(_ROOM, np.int64), np.empty(_ROOM, np.float64)
    end = 0
    while end < len(units):
        start = end
        end = _chunk_end(units, start)
        n_parts = end - start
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
