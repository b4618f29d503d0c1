"""Words and phrases that a text repeats: the links of a skip chain, and the count feature."""

import numpy as np

from ..hashing import ABSENT, Ints, Keys, empty_slots, find_slot, mix
from ..jit import kernel
from .templates import LONGEST_PHRASE
from .words import CASE, LOWER, SIZE, TITLE_CASE, UNCASED

REACH = 3
"""A mention is linked to this many before it, so a word's links are linear in its mentions."""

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
def skip_links(columns: Keys, positions: Ints, owners: np.ndarray) -> Ints:
    """Pairs of places in `positions` that hold the same capitalised word of one Doc: (links, 2).

    In a script without case every word counts as capitalised. There a token of one character, which
    is seldom a word, must be followed by the same token too.
    """
    keys = np.zeros(len(positions), np.uint64)
    for place in range(len(positions)):
        token = positions[place]
        key = mix(columns[token, LOWER], np.uint64(owners[place]))
        if columns[token, CASE] >= TITLE_CASE:
            keys[place] = key
        elif columns[token, CASE] == UNCASED:
            if columns[token, SIZE] > 1:
                keys[place] = key
            elif place + 1 < len(positions) and owners[place + 1] == owners[place]:
                keys[place] = mix(key, columns[positions[place + 1], LOWER])
    previous = previous_equals(keys)
    links, count = np.empty((REACH * len(keys), 2), np.int32), 0
    for place in range(len(keys)):
        other = place
        for _ in range(REACH):
            other = previous[other]
            if other < 0:
                break
            links[count, 0], links[count, 1] = other, place
            count += 1
    return links[:count]


@kernel
def same_word_links(orths: Keys, sentences: Ints) -> Ints:
    """Each word's previous and next place in its sentence, or -1: (2, tokens)."""
    keys = np.empty(len(orths), np.uint64)
    for token in range(len(keys)):
        keys[token] = mix(orths[token], np.uint64(sentences[token]))
    links = np.full((2, len(keys)), -1, np.int32)
    for token, previous in enumerate(previous_equals(keys)):
        if previous >= 0:
            links[0, token], links[1, previous] = previous, token
    return links


@kernel
def count_keys(orths: Keys, sentences: Ints, links: Ints, starts: Ints, ends: Ints) -> Keys:
    """Whether each segment's words stand again in its sentence (Okanohara et al. 2006, 5.2).

    Only the nearest mentions of its first word are tried, which keeps a long sentence linear.
    """
    keys = np.full(len(starts), _ONCE)
    for segment in range(len(starts)):
        start, length = starts[segment], ends[segment] - starts[segment]
        for side in range(2 if length <= LONGEST_PHRASE else 0):
            other = start
            for _ in range(_HOPS):
                other = links[side, other]
                if other < 0 or other + length > len(orths):
                    break
                same = sentences[other + length - 1] == sentences[start]
                for offset in range(1, length):
                    same &= orths[other + offset] == orths[start + offset]
                if same:
                    keys[segment] = _AGAIN
    return keys
