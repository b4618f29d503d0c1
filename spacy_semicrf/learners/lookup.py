"""Looking up weights in training: with dropout, and with a way back for the gradient."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import concatenate_ranges
from ..features.extractor import Features
from ..hashing import Ints, Keys, mix
from ..jit import kernel
from ..model.weights import Rows, Table, sum_rows
from .dataset import Dataset

Backprop = Callable[[NDArray], None]


class TableGradient(NamedTuple):
    """A sparse gradient: every feature of item i has the gradient `items[i]`.

    keys, rows: (items, features) the keys, and their rows in the table or -1.
    """

    keys: Keys
    rows: Ints
    items: Rows


class Lookup:
    """One batch's look-ups in one table. `gradients` collects what their backprops are given."""

    def __init__(self, table: Table, dropout: float, seed: int) -> None:
        self._table, self._dropout, self._seed = table, dropout, seed
        self._scale = np.float32(1 / (1 - dropout))
        self.gradients: list[TableGradient] = []

    def __call__(self, keys: Keys) -> tuple[Rows, Backprop]:
        """The sum of each item's rows, as `Table.total` gives it. Dropout changes `keys`."""
        if self._dropout:
            _drop(keys, self._dropout, self._seed)
        rows = self._table.find(keys)

        def backprop(d_totals: NDArray) -> None:
            items = np.multiply(d_totals, self._scale, dtype=np.float32, order="C")
            self.gradients.append(TableGradient(keys, rows, items))

        return sum_rows(self._table.rows, rows) * self._scale, backprop


def token_totals(
    look_up: Lookup, features: Features, data: Dataset, positions: Ints
) -> tuple[Rows, Backprop]:
    """The summed rows of the tokens at `positions`, real-valued features by their values."""
    totals, backprop_own = look_up(features.token_keys(data.tokens, positions))
    backprops = [backprop_own]
    if (vectors := features.resources.vectors) is not None:
        values = features.token_vectors(data.tokens, positions)
        matrix, backprop_matrix = look_up(vectors.keys.copy())
        totals += values @ matrix
        backprops.append(lambda d_totals: backprop_matrix(values.T @ d_totals))
    if data.readings is not None:
        tokens, tags, weights = data.readings
        places, bounds = concatenate_ranges(*(tokens.searchsorted(positions + i) for i in (0, 1)))
        owners, shares = np.arange(len(positions)).repeat(np.diff(bounds)), weights[places, None]
        keys = features.reading_keys(data.tokens, tokens[places], tags[places])
        rows, backprop_rows = look_up(keys)
        filled = np.flatnonzero(np.diff(bounds))
        totals[filled] += np.add.reduceat(rows * shares, bounds[filled])
        backprops.append(lambda d_totals: backprop_rows(d_totals[owners] * shares))

    def backprop(d_totals: NDArray) -> None:
        for own in backprops:
            own(d_totals)

    return totals, backprop


@kernel
def _drop(keys: Keys, rate: float, seed: int) -> None:
    """Hide a random share of the keys, in place."""
    limit = np.uint64(rate * 2.0**63) << np.uint64(1)
    state = mix(np.uint64(seed), np.uint64(keys.shape[1]))
    flat = keys.reshape(keys.size)
    for i in range(len(flat)):
        flat[i] = flat[i] * np.uint64(mix(state, np.uint64(i)) >= limit)
