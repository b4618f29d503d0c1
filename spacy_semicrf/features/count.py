"""The count feature of Okanohara et al. (2006, section 5.2)."""

import numpy as np

from ..native.hashing import Ints, Keys, previous_equals
from ..native.jit import kernel
from .batch import Batch
from .terms import SparseTerm

_HOPS = 8
_ONCE, _AGAIN = np.uint64(0xC0FFEE01), np.uint64(0xC0FFEE02)


class CountTerm(SparseTerm):
    """Whether a segment's words stand again in its sentence."""

    of_segments, needs_docs, allows_screening = True, False, True

    def __init__(self, longest: int) -> None:
        self._longest = longest

    def keys(self, batch: Batch, starts: Ints, ends: Ints) -> Keys:
        _, rows, _, sentences, ranks = batch.columns
        if "repeats" not in batch.memo:
            batch.memo["repeats"] = _same_word_links(rows, sentences)
        links = batch.memo["repeats"]
        keys = _count_keys(rows, sentences, links, ranks[starts], ranks[ends], self._longest)
        return keys.reshape(-1, 1)

    def names(self, batch: Batch, start: int, end: int) -> list[str]:
        return ["the span: whether its sentence repeats it"]


def _same_word_links(rows: Ints, sentences: Ints) -> Ints:
    """Each word's previous and next place in its sentence, or -1: (2, words)."""
    links = np.full((2, len(rows)), -1, np.int32)
    links[0] = previous_equals((rows.astype(np.uint64) + 1) << 32 | sentences.astype(np.uint64))
    (later,) = np.nonzero(links[0] >= 0)
    links[1, links[0, later]] = later
    return links


@kernel
def _count_keys(
    rows: Ints, sentences: Ints, links: Ints, starts: Ints, ends: Ints, longest: int
) -> Keys:
    """Only the nearest mentions of the first word are tried, which keeps a long sentence linear."""
    keys = np.full(len(starts), _ONCE)
    for segment in range(len(starts)):
        start, length = starts[segment], ends[segment] - starts[segment]
        for side in range(2 if length <= longest else 0):
            other = start
            for _ in range(_HOPS):
                other = links[side, other]
                if other < 0 or other + length > len(rows):
                    break
                same = sentences[other + length - 1] == sentences[start]
                for offset in range(1, length):
                    same &= rows[other + offset] == rows[start + offset]
                if same:
                    keys[segment] = _AGAIN
    return keys
