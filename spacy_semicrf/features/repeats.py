"""Words and phrases that a text repeats: the links of a skip chain, and the count feature."""

import numpy as np

from ..native.hashing import ABSENT, Ints, Keys, empty_slots, find_slot, mix
from ..native.jit import kernel
from .batch import Batch
from .templates import Columns
from .terms import SparseTerm
from .words import CASE, LOWER, SIZE, TITLE_CASE, UNCASED

_HOPS = 8
_ONCE, _AGAIN = np.uint64(0xC0FFEE01), np.uint64(0xC0FFEE02)


@kernel
def previous_equals(keys: Keys) -> Ints:
    """For each key the nearest earlier place with the same one, or -1. ABSENT equals nothing."""
    slots, previous = empty_slots(len(keys)), np.full(len(keys), -1, np.int32)
    for place in range(len(keys)):
        if keys[place] != ABSENT:
            slot = find_slot(slots, keys, keys[place])
            previous[place], slots[slot] = slots[slot], place
    return previous


@kernel
def skip_links(columns: Columns, positions: Ints, owners: np.ndarray, reach: int) -> Ints:
    """Pairs of places in `positions` that hold the same capitalised word of one Doc: (links, 2).

    In a script without case every word counts as capitalised. There a token of one character, which
    is seldom a word, must be followed by the same token too.
    """
    lexicon, rows, _, _, ranks = columns
    keys = np.zeros(len(positions), np.uint64)
    for place in range(len(positions)):
        word = ranks[positions[place]]
        if ranks[positions[place] + 1] == word:
            continue
        key, case = (
            mix(lexicon[rows[word], LOWER], np.uint64(owners[place])),
            lexicon[rows[word], CASE],
        )
        if case >= TITLE_CASE or (case == UNCASED and lexicon[rows[word], SIZE] > 1):
            keys[place] = key
        elif case == UNCASED and place + 1 < len(positions) and owners[place + 1] == owners[place]:
            keys[place] = mix(key, lexicon[rows[min(word + 1, len(rows) - 1)], LOWER])
    previous = previous_equals(keys)
    links, count = np.empty((reach * len(keys), 2), np.int32), 0
    for place in range(len(keys)):
        other = place
        for _ in range(reach):
            other = previous[other]
            if other < 0:
                break
            links[count, 0], links[count, 1] = other, place
            count += 1
    return links[:count]


class CountTerm(SparseTerm):
    """Whether a segment's words stand again in its sentence (Okanohara et al. 2006, 5.2)."""

    of_segments = True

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


@kernel
def _same_word_links(rows: Ints, sentences: Ints) -> Ints:
    """Each word's previous and next place in its sentence, or -1: (2, tokens)."""
    keys = np.empty(len(rows), np.uint64)
    for token in range(len(keys)):
        keys[token] = mix(np.uint64(rows[token] + 1) << np.uint64(32), np.uint64(sentences[token]))
    links = np.full((2, len(keys)), -1, np.int32)
    for token, previous in enumerate(previous_equals(keys)):
        if previous >= 0:
            links[0, token], links[1, previous] = previous, token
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
