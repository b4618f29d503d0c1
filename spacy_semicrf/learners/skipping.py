"""Passing over most mentions of the words that have nothing left to teach, such as "the"."""

import numpy as np
from numpy.typing import NDArray

from ..features.batch import Chains
from ..features.templates import Columns
from ..features.terms import Rows
from ..features.words import WORD
from ..hashing import Ints, mix
from ..inference.tags import OUTSIDE
from ..jit import kernel
from .dataset import Dataset

PATIENCE = 400_000
"""Skipping starts after this many tokens. Small data needs all of them, and is fast anyway."""

_SLOTS = 1 << 18
_LEAST_TO_TEACH = 0.05
_HALFWAY, _LONGEST_STREAK = 6, 60


class Skipper:
    """Counts how many mentions of each word in a row were O beyond doubt.

    A mention is learnt from with the probability 1 / (1 + streak / _HALFWAY), and always beside a
    token that is not known to be O. The chain is cut where one is left out, which changes no score
    if a sentence's edge has the transitions of O.
    """

    def __init__(self) -> None:
        self._streaks = np.zeros(_SLOTS, np.uint8)
        self._seen = 0

    def select(self, data: Dataset, chains: Chains, seed: int) -> Chains:
        self._seen += len(chains.positions)
        columns, halfway = data.batch.columns, _HALFWAY if self._seen > PATIENCE else 1 << 40
        *kept, self._slots = _select(*chains, data.tags, columns, self._streaks, seed, halfway)
        return Chains(*kept)

    def note(self, d_rows: Rows) -> None:
        """Take the gradient of the tokens that were selected last."""
        _note(self._slots, d_rows, self._streaks, _LEAST_TO_TEACH)


@kernel
def _select(
    positions: Ints,
    bounds: Ints,
    tags: Ints,
    columns: Columns,
    streaks: NDArray,
    seed: int,
    halfway: int,
) -> tuple[Ints, Ints, Ints]:
    """The chains that are left, and each of their tokens' slot in `streaks`, or -1."""
    lexicon, rows, _, _, ranks = columns
    kept, slots = np.empty(len(positions), np.int32), np.empty(len(positions), np.int32)
    new_bounds, count, n_chains = np.empty(len(positions) + 1, np.int32), 0, 0
    for chain in range(len(bounds) - 1):
        opens = True
        for place in range(bounds[chain], bounds[chain + 1]):
            token, slot = positions[place], -1
            if tags[token] == OUTSIDE and ranks[token + 1] > ranks[token]:
                slot = int(np.int64(lexicon[rows[ranks[token]], WORD] % np.uint64(len(streaks))))
                before, after = tags[max(token - 1, 0)], tags[min(token + 1, len(tags) - 1)]
                lot = mix(np.uint64(seed), np.uint64(place)) % np.uint64(halfway + streaks[slot])
                if before == OUTSIDE and after == OUTSIDE and lot >= halfway:
                    opens = True
                    continue
            new_bounds[n_chains] = count
            n_chains, opens = n_chains + opens, False
            kept[count], slots[count], count = token, slot, count + 1
    new_bounds[n_chains] = count
    return kept[:count], new_bounds[: n_chains + 1], slots[:count]


@kernel
def _note(slots: Ints, d_rows: Rows, streaks: NDArray[np.uint8], least: float) -> None:
    for place in range(len(slots)):
        if slots[place] >= 0:
            largest = np.float32(0.0)
            for column in range(d_rows.shape[1]):
                largest = max(largest, abs(d_rows[place, column]))
            streak = streaks[slots[place]]
            streaks[slots[place]] = (
                streak // 2 if largest > least else min(streak + 1, _LONGEST_STREAK)
            )
