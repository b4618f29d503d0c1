"""The rows of a floret table that a word's character n-grams are hashed to."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...native.hashing import Ints
from ...native.jit import kernel, wraps_around
from ..dictionary.terms import Strings
from .pieces import MOST_UNITS, Units, put_utf8

_U = np.uint64
_C1, _C2 = _U(0x87C37B91114253D5), _U(0x4CF5AD432745937F)


def ngram_arrays(vectors: Any) -> dict[str, NDArray]:
    """The arrays by which `ngram_rows` finds the same rows as spaCy's floret `Vectors`."""
    settings = [vectors.minn, vectors.maxn, min(vectors.hash_count, 4), vectors.hash_seed]
    return {
        "ngram_settings": np.array(settings, np.int64),
        "ngram_before": Strings.of([vectors.bow]).codes,
        "ngram_after": Strings.of([vectors.eow]).codes,
    }


@kernel
def _rotated(value: np.uint64, bits: int) -> np.uint64:
    return value << _U(bits) | value >> _U(64 - bits)


@kernel
def _finished(value: np.uint64) -> np.uint64:
    value = (value ^ value >> _U(33)) * _U(0xFF51AFD7ED558CCD)
    value = (value ^ value >> _U(33)) * _U(0xC4CEB9FE1A85EC53)
    return value ^ value >> _U(33)


@kernel
def _little_endian(data: Units, start: int, end: int) -> np.uint64:
    """Up to eight bytes as a number."""
    value = _U(0)
    for i in range(min(end - start, 8)):
        value |= _U(data[start + i]) << _U(8 * i)
    return value


@kernel
@wraps_around
def _murmur3(data: Units, start: int, end: int, seed: int) -> tuple[np.uint64, np.uint64]:
    """Austin Appleby's MurmurHash3_x64_128 of some bytes."""
    low = high = _U(seed)
    for block in range(start, end, 16):
        is_whole = block + 16 <= end
        low ^= _rotated(_little_endian(data, block, end) * _C1, 31) * _C2
        if is_whole:
            low = (_rotated(low, 27) + high) * _U(5) + _U(0x52DCE729)
        high ^= _rotated(_little_endian(data, block + 8, end) * _C2, 33) * _C1
        if is_whole:
            high = (_rotated(high, 31) + low) * _U(5) + _U(0x38495AB5)
    low, high = low ^ _U(end - start), high ^ _U(end - start)
    low += high
    low, high = _finished(low), _finished(high + low)
    low += high
    return low, high + low


@kernel
def ngram_rows(
    settings: tuple[int, ...], before: Units, after: Units, codes: Units, bounds: NDArray[np.int64]
) -> tuple[Ints, NDArray[np.int64]]:
    """The rows of all words, end to end, and their bounds. before, after: a word's padding."""
    shortest, longest, n_hashes, seed, n_rows = settings
    n_words, padding = len(bounds) - 1, len(before) + len(after)
    most_characters = min(len(codes), n_words * MOST_UNITS) + n_words * padding
    n_sizes = max(longest - shortest + 1, 0)
    rows = np.empty((most_characters + n_words) * (n_sizes + 1) * n_hashes, np.int32)
    row_bounds = np.zeros(n_words + 1, np.int64)
    data = np.empty(4 * (MOST_UNITS + padding), np.uint32)
    offsets = np.zeros(MOST_UNITS + padding + 1, np.int64)
    count = 0
    for word in range(n_words):
        length = min(bounds[word + 1] - bounds[word], MOST_UNITS)
        padded = length + padding if length else 0
        for i in range(padded):
            inside = i - len(before)
            if inside < 0:
                code = before[i]
            else:
                code = codes[bounds[word] + inside] if inside < length else after[inside - length]
            offsets[i + 1] = put_utf8(data, offsets[i], np.int64(code))
        # The first round hashes the whole word.
        for turn in range(n_sizes + 1 if length else 0):
            size = shortest + turn - 1 if turn else padded
            for i in range(padded - size + 1):
                low, high = _murmur3(data, offsets[i], offsets[i + size], seed)
                for n in range(n_hashes):
                    value = (low if n < 2 else high) >> _U(32 * (n % 2)) & _U(0xFFFFFFFF)
                    rows[count] = value % _U(n_rows)
                    count += 1
        row_bounds[word + 1] = count
    return rows[:count], row_bounds
