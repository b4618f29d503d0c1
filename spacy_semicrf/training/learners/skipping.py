"""Passing over tokens that have nothing left to teach, as an SVM's solver shrinks its problem."""

import numpy as np
from numpy.typing import NDArray

from ...features.batch import Chains
from ...features.templates import Columns
from ...features.terms import Rows
from ...features.words import WORD
from ...inference.tags import OUTSIDE
from ...native.hashing import Ints, mix
from ...native.jit import kernel
from ..dataset import Dataset
from .objective import largest

PATIENCE = 300_000
"""Skipping starts after this many tokens. Small data needs all of them, and is fast anyway."""

_SLOTS = 1 << 22
_LEAST_TO_TEACH = 0.02
_ODDS, _LONGEST_STREAK = 2, 6


class Skipper:
    """Counts, for each word with its two neighbours, how often in a row it was O beyond doubt.

    It is learnt from with the probability 1 / (1 + _ODDS * streak), and always beside a token that
    is not known to be O. The chain is cut where one is left out, which changes no score if a
    sentence's edge has the transitions of O.
    """

    def __init__(self) -> None:
        self._streaks = np.zeros(_SLOTS, np.uint8)
        self._seen = 0

    def select(self, data: Dataset, chains: Chains, seed: int) -> Chains:
        self._seen += len(chains.positions)
        columns, odds = data.batch.columns, _ODDS * (self._seen > PATIENCE)
        *kept, self._slots = _select(*chains, data.tags, columns, self._streaks, seed, odds)
        return Chains(*kept)

    def note(self, d_rows: Rows) -> None:
        """Take the gradient of the tokens that were selected last."""
        _note(self._slots, d_rows, self._streaks)


@kernel
def _select(
    positions: Ints,
    bounds: Ints,
    tags: Ints,
    columns: Columns,
    streaks: NDArray,
    seed: int,
    odds: int,
) -> tuple[Ints, Ints, Ints]:
    """The chains that are left, and each of their tokens' slot in `streaks`, or -1."""
    lexicon, rows, _, _, ranks = columns
    kept, slots = np.empty(len(positions), np.int32), np.full(len(positions), -1, np.int32)
    for place, token in enumerate(positions):
        before, after = tags[max(token - 1, 0)], tags[min(token + 1, len(tags) - 1)]
        if before == tags[token] == after == OUTSIDE:
            key = np.uint64(ranks[token + 1] - ranks[token])
            for word in range(max(ranks[token] - 1, 0), min(ranks[token] + 2, len(rows))):
                key = mix(key, lexicon[rows[word], WORD])
            slots[place] = key & np.uint64(len(streaks) - 1)
    new_bounds, count, n_chains = np.empty(len(positions) + 1, np.int32), 0, 0
    for chain in range(len(bounds) - 1):
        opens = True
        for place in range(bounds[chain], bounds[chain + 1]):
            slot, lot = slots[place], mix(np.uint64(seed), np.uint64(place))
            if slot >= 0 and lot % np.uint64(1 + odds * streaks[slot]):
                opens = True
                continue
            new_bounds[n_chains] = count
            n_chains, opens = n_chains + opens, False
            kept[count], slots[count], count = positions[place], slot, count + 1
    new_bounds[n_chains] = count
    return kept[:count], new_bounds[: n_chains + 1], slots[:count]


@kernel
def _note(slots: Ints, d_rows: Rows, streaks: NDArray[np.uint8]) -> None:
    for place, slot in enumerate(slots):
        if slot >= 0:
            teaches = largest(d_rows, place) > _LEAST_TO_TEACH
            streaks[slot] = 0 if teaches else min(streaks[slot] + 1, _LONGEST_STREAK)
