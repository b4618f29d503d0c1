"""Telling near-duplicate texts, by MinHash (Broder 1997) over their runs of four letters."""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

SIZE = 128
"""The bytes of a sketch. Each agrees in two texts about as often as they share a run."""
LEAST_SHARE = 0.7
"""Texts are near-duplicates if they share this much of all the runs in either."""

Sketch = NDArray[np.uint8]

_RUN = 4
_BLOCK = 4096
_SALTS = np.random.default_rng(0).integers(0, 2**64, SIZE, np.uint64) | np.uint64(1)
_NO_LETTER = re.compile(r"[\W_]+")
_NUMBER = re.compile(r"\d+")


def letters_of(text: str) -> str:
    """The text without what copies differ in: case, spaces, punctuation and numbers' values."""
    return _NUMBER.sub("0", _NO_LETTER.sub("", unicodedata.normalize("NFKC", text).casefold()))


def sketch_of(text: str) -> Sketch:
    letters = letters_of(text).ljust(_RUN)
    codes = np.frombuffer(letters.encode("utf-32-le"), "<u4").astype(np.uint64)
    runs = np.zeros(len(codes) - _RUN + 1, np.uint64)
    for offset in range(_RUN):
        runs = (runs ^ codes[offset : offset + len(runs)]) * _SALTS[offset]
        runs ^= runs >> np.uint64(32)
    blocks = (runs[start : start + _BLOCK, None] for start in range(0, len(runs), _BLOCK))
    least = np.min([(block * _SALTS).min(axis=0) for block in blocks], axis=0)
    # The high bits of a minimum are mostly zeros, and the low bits of a product are poorly mixed.
    return (least >> np.uint64(24)).astype(np.uint8)


def near(sketches: Sketch, sketch: Sketch) -> NDArray[np.intp]:
    """The rows of `sketches` whose texts are near-duplicates of that of `sketch`."""
    # Near-duplicates all but surely agree in four bytes on end, which is quicker to look for.
    rows = np.flatnonzero((sketches.view(np.uint32) == sketch.view(np.uint32)).any(axis=1))
    return rows[(sketches[rows] == sketch).mean(axis=1) >= LEAST_SHARE]
