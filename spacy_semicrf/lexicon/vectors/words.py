"""The row of a whole word, as it is written or else in lower or title case."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...native.hashing import ABSENT, Ints, KeyIndex, find_keys, mix
from ...native.jit import kernel
from ..dictionary.terms import Strings

EMPTY_KEY = np.uint64(0x9E3779B97F4A7C15)
"""The key of the empty string, which `Strings.keys` extends by each code point with `mix`."""

_SIGMA, _FINAL_SIGMA = ord("\N{GREEK CAPITAL LETTER SIGMA}"), ord("ς")


def word_arrays(rows: Mapping[str, int]) -> dict[str, NDArray]:
    """The arrays that give each word its row."""
    return {
        "word_keys": Strings.of(list(rows)).keys(),
        "word_rows": np.fromiter(rows.values(), np.int32, len(rows)),
        "cases": _cases(),
    }


@cache
def _cases() -> NDArray[np.uint32]:
    """Each letter that has a case, with its lower and title case.

    They are saved with a table, so that its results do not change with Python's Unicode data.
    """
    letters = (c for c in map(chr, range(0x20000)) if c.islower() or c.isupper() or c.istitle())
    return np.array([(ord(c), ord(c.lower()[0]), ord(c.title()[0])) for c in letters], np.uint32)


@kernel
def word_rows(index: KeyIndex, rows: Ints, cases: NDArray, codes: NDArray, bounds: NDArray) -> Ints:
    """The row of each word, or -1. codes, bounds: the words as `Strings`.

    cases: (code points, 2) the lower and title case of each, or zeros if it has no case.
    """
    n_words = len(bounds) - 1
    queries = np.empty(3 * n_words, np.uint64)
    for word in range(n_words):
        written = lower = title = EMPTY_KEY
        after_letter = False
        for place in range(bounds[word], bounds[word + 1]):
            code = small = capital = codes[place]
            is_letter = code < len(cases) and cases[code, 0] != 0
            if is_letter:
                small, capital = cases[code, 0], cases[code, 1]
            if code == _SIGMA and after_letter and place + 1 == bounds[word + 1]:
                small = np.uint32(_FINAL_SIGMA)
            written = mix(written, np.uint64(code))
            lower = mix(lower, np.uint64(small))
            title = mix(title, np.uint64(small if after_letter else capital))
            after_letter = is_letter
        queries[3 * word] = written
        queries[3 * word + 1] = lower if lower != written else ABSENT
        queries[3 * word + 2] = title if title != written else ABSENT
    numbers, found = find_keys(index, queries), np.full(n_words, -1, np.int32)
    # Backwards, so that a word's first form that has a row has the last say.
    for query in range(3 * n_words - 1, -1, -1):
        if numbers[query] >= 0:
            found[query // 3] = rows[numbers[query]]
    return found
