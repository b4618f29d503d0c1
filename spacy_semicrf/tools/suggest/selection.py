"""From a stream of texts to the few that are most worth labelling."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from .doubt import Suggestion
from .duplicates import SIZE, near, sketch_of

SHORTLIST = 4
"""This many texts are kept in memory for each that is asked for."""
REPEAT = 0.5
"""The doubt about a phrase is multiplied by this for each earlier choice that has the phrase."""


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
