"""Passing over the tokens that are plainly O, before their context is looked up.

A token's promise is an estimate, from the folded rows alone, of the best score that it could have
in an entity. A token whose promise is under `Balance.least_promise` is taken for O. Training
chooses that bound on held-out data.
"""

import numpy as np
from numpy.typing import NDArray

from ..features.templates import Columns
from ..features.terms import Rows
from ..inference.tags import FIRST, INSIDE, LAST, ONLY, ROLES
from ..native.hashing import Ints
from ..native.jit import kernel
from .folding import add_folded

_BLOCK = 256
_MOST_SUPPORT = np.float32(1.0)  # The most that a neighbour in the same entity adds to a promise.
_NONE = np.float32(-np.inf)


@kernel
def _best_by_role(folded: Rows, columns: Columns) -> Rows:
    """For each word, its highest score under any label in each role, by the folded rows alone."""
    ranks, width = columns.ranks, folded.shape[2]
    best = np.empty((len(columns.rows) + 1, ROLES), np.float32)
    places = np.empty(_BLOCK, np.int32)
    for block in range(0, len(ranks) - 1, _BLOCK):
        size = min(_BLOCK, len(ranks) - 1 - block)
        for place in range(size):
            places[place] = block + place
        totals = np.zeros((size, width), np.float32)
        add_folded(totals, folded, columns, places[:size])
        for place in range(size):
            first = inside = last = only = _NONE
            for at in range(ROLES, width, ROLES):  # As in `to_token_scores`.
                anywhere = totals[place, INSIDE] + totals[place, np.uint32(at + INSIDE)]
                opening = totals[place, FIRST] + totals[place, np.uint32(at + FIRST)] + anywhere
                closing = totals[place, LAST] + totals[place, np.uint32(at + LAST)]
                alone = totals[place, ONLY] + totals[place, np.uint32(at + ONLY)]
                first, inside = max(first, opening), max(inside, anywhere)
                last, only = max(last, anywhere + closing), max(only, opening + closing + alone)
            # Whitespace has the rank of the next word, which then writes over it.
            word = ranks[block + place]
            best[word, FIRST], best[word, INSIDE] = first, inside
            best[word, LAST], best[word, ONLY] = last, only
    return best


@kernel
def promises(folded: Rows, columns: Columns, bounds: Ints) -> NDArray[np.float32]:
    """Each token's promise. Whitespace has the lower of those of the words on its two sides."""
    ranks, best = columns.ranks, _best_by_role(folded, columns)
    found = np.empty(len(ranks) - 1, np.float32)
    for chain in range(len(bounds) - 1):
        end, before, left = ranks[bounds[chain + 1]], _NONE, _NONE
        for token in range(bounds[chain], bounds[chain + 1]):
            word, right, promise = ranks[token], _NONE, _NONE
            if word + 1 < end:
                right = min(max(best[word + 1, INSIDE], best[word + 1, LAST]), _MOST_SUPPORT)
            if word < end:
                promise = max(best[word, ONLY], best[word, INSIDE] + min(left, right))
                promise = max(promise, max(best[word, FIRST] + right, best[word, LAST] + left))
            if ranks[token + 1] > word:
                found[token] = before = promise
                left = min(max(best[word, FIRST], best[word, INSIDE]), _MOST_SUPPORT)
            else:
                found[token] = min(before, promise)
    return found


@kernel
def promising(found: NDArray[np.float32], bounds: Ints, least: float) -> tuple[Ints, Ints]:
    """The positions and bounds of the runs of tokens, within sentences, that reach `least`."""
    positions, runs = np.empty(len(found), np.int32), np.empty(len(found) + 1, np.int32)
    count = n_runs = 0
    for chain in range(len(bounds) - 1):
        was_kept = False
        for token in range(bounds[chain], bounds[chain + 1]):
            is_kept = found[token] >= least
            positions[count], runs[n_runs] = token, count
            n_runs += is_kept & (not was_kept)
            count, was_kept = count + is_kept, is_kept
    runs[n_runs] = count
    return positions[:count], runs[: n_runs + 1]
