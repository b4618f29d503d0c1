"""From a stream of texts to the few that are most worth labelling.

Near-duplicates are told by MinHash (Broder 1997) over their runs of four letters.
"""

import heapq
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from .doubt import Suggestion

SHORTLIST = 4
"""This many texts are kept in memory for each that is asked for."""
REPEAT = 0.5
"""The doubt about a phrase is multiplied by this for each earlier choice that has the phrase."""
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


def choose(
    suggestions: Iterable[Suggestion], count: int, labelled: Iterable[str] = ()
) -> list[Suggestion]:
    """The `count` best texts, best first. None is a near-duplicate of another, or of `labelled`."""
    return list(islice(_varied(_shortlist(suggestions, SHORTLIST * count, labelled)), count))


def _shortlist(
    suggestions: Iterable[Suggestion], size: int, labelled: Iterable[str]
) -> list[Suggestion]:
    """The most doubtful texts, in the stream's order. Of near-duplicates the best one stays."""
    known = np.array([sketch_of(text) for text in labelled], np.uint8).reshape(-1, SIZE)
    # A slot holds a text's position, its doubt and its sketch. The doubt of a free slot is -1.
    kept: dict[int, tuple[int, Suggestion]] = {}
    doubts, sketches = np.full(1, -1.0), np.zeros((1, SIZE), np.uint8)
    worst = 0
    for position, suggestion in enumerate(suggestions):
        doubt = suggestion.doubt
        if doubt <= doubts[worst]:
            continue
        sketch = sketch_of(suggestion.text)
        copies = near(sketches, sketch)
        if (doubts[copies] >= doubt).any() or len(near(known, sketch)):
            continue
        doubts[copies] = -1.0
        slot = int(doubts.argmin())
        kept[slot], doubts[slot], sketches[slot] = (position, suggestion), doubt, sketch
        if doubts.min() >= 0 and (more := min(len(doubts), size - len(doubts))):
            doubts = np.pad(doubts, (0, more), constant_values=-1.0)
            sketches = np.pad(sketches, ((0, more), (0, 0)))
        worst = int(doubts.argmin())
    return [suggestion for _, suggestion in sorted(kept[s] for s in kept if doubts[s] >= 0)]


def _varied(suggestions: list[Suggestion]) -> Iterator[Suggestion]:
    """Yield the text with the most doubt that the earlier ones would leave, again and again."""
    asked: Counter[str] = Counter()
    # A text's doubt only falls, so it needs counting again only when it comes to the top.
    heap = [(-suggestion.doubt, index) for index, suggestion in enumerate(suggestions)]
    heapq.heapify(heap)
    while heap:
        _, index = heapq.heappop(heap)
        text = suggestions[index]
        left = {phrase: doubt * REPEAT ** asked[phrase] for phrase, doubt in text.doubts.items()}
        text = text._replace(doubts=left)
        if heap and (-text.doubt, index) > heap[0]:
            heapq.heappush(heap, (-text.doubt, index))
        else:
            asked.update(left.keys())
            yield text


def sketch_of(text: str) -> Sketch:
    """It ignores what copies differ in: case, spaces, punctuation and the values of numbers."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    letters = _NUMBER.sub("0", _NO_LETTER.sub("", folded)).ljust(_RUN)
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
