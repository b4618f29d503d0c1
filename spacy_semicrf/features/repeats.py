"""Words that a text repeats, and the links of a skip chain between them."""

import numpy as np

from ..native.hashing import ABSENT, Ints, Keys, empty_slots, find_slot, mix
from ..native.jit import kernel
from .templates import Columns
from .words import CASE, LOWER, SIZE, TITLE_CASE, UNCASED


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
        key = mix(lexicon[rows[word], LOWER], np.uint64(owners[place]))
        case = lexicon[rows[word], CASE]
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
