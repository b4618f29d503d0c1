"""Words as a tokenizer sees them before it looks for pieces: normalised, and cut into chunks."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from ...native.jit import kernel
from ..dictionary.terms import Strings
from .stored import N_CODE_POINTS, Stored, require

Units = NDArray[np.uint32]
"""Code points, or the bytes of their UTF-8."""

SPACE = 32
"""The first unit of every chunk, and so of every piece that can start a word."""

MOST_UNITS = 100
"""The rest of a longer word is ignored."""


def spelling_arrays(
    replacements: Mapping[str, str], alone: Iterable[str], in_bytes: bool
) -> dict[str, NDArray]:
    """What `Spelling` needs.

    replacements: what some characters turn into. A space ends a chunk.
    alone: characters that are a chunk by themselves.
    """
    codes, bounds = Strings.of(list(replacements.values()))
    return {
        "replaced": Strings.of(list(replacements)).codes,
        "replacements": codes,
        "replacement_bounds": bounds,
        "alone": Strings.of(list(alone)).codes,
        "in_bytes": np.array([in_bytes]),
    }


class Spelling:
    def __init__(self, stored: Stored) -> None:
        replaced = stored.take("replaced", np.uint32, None, below=N_CODE_POINTS)
        codes = stored.take("replacements", np.uint32, None, below=N_CODE_POINTS)
        bounds = stored.take(
            "replacement_bounds", np.int64, len(replaced) + 1, below=len(codes) + 1
        )
        require((np.diff(bounds) >= 0).all(), "replacement_bounds", "is not in order")
        # Pages of zeros that are never written take no memory.
        numbers, alone = np.zeros(N_CODE_POINTS, np.int32), np.zeros(N_CODE_POINTS, np.bool_)
        numbers[replaced] = np.arange(1, len(replaced) + 1)
        alone[stored.take("alone", np.uint32, None, below=N_CODE_POINTS)] = True
        self._rules = numbers, codes, bounds, alone, bool(stored.take("in_bytes", np.bool_, 1)[0])

    def units(self, words: Strings, own: NDArray[np.int32]) -> tuple[Units, NDArray[np.int64]]:
        """The chunks of the words that have no row of their own, and each word's bounds in them."""
        return _spell(*self._rules, *words, own)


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
def _spell(
    numbers: NDArray[np.int32],
    replacements: Units,
    replacement_bounds: NDArray[np.int64],
    alone: NDArray[np.bool_],
    in_bytes: bool,
    codes: Units,
    bounds: NDArray[np.int64],
    own: NDArray[np.int32],
) -> tuple[Units, NDArray[np.int64]]:
    """numbers: (code points,) the number of each one's replacement, from 1, or 0 for none."""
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
