"""Looking up weights for a term: with dropout, and with a way back for the gradient."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..features.terms import Backprop, Rows
from ..native.hashing import Ints, Keys, mix
from ..native.jit import kernel
from .weights import Table, sum_rows


class TableGradient(NamedTuple):
    """A sparse gradient: every feature of item i has the gradient `items[i]`.

    keys, rows: (items, features) the keys, and their rows in the table or -1.
    """

    keys: Keys
    rows: Ints
    items: Rows


class Lookup:
    """One pass's `LookUp` in one table. `gradients` collects what its backprops are given."""

    def __init__(self, table: Table, dropout: float = 0.0, seed: int = 0) -> None:
        self._table, self._dropout, self._seed = table, dropout, seed
        self.gradients: list[TableGradient] = []

    def __call__(self, keys: Keys, together: Sequence[int] = ()) -> tuple[Rows, Backprop]:
        """Dropout changes `keys`. A backprop may be called several times, and adds up."""
        scale = 1 / (1 - self._dropout)
        if self._dropout:
            _drop(keys, self._dropout, self._seed)
            if together:
                shown = np.ones((len(keys), 1), np.uint64)
                _drop(shown, self._dropout, self._seed)
                keys[:, together] *= shown
            self._seed += 1
        totals, rows = sum_rows(self._table, keys, scale)
        items: Rows | None = None

        def backprop(d_totals: Rows) -> None:
            nonlocal items
            if items is None:
                items = np.multiply(d_totals, scale, dtype=np.float32, order="C")
                self.gradients.append(TableGradient(keys, rows, items))
            else:
                items += d_totals * scale

        return totals, backprop


@kernel
def _drop(keys: Keys, rate: float, seed: int) -> None:
    """Hide a random share of the keys, in place."""
    limit = np.uint64(rate * 2.0**63) << np.uint64(1)
    state = mix(np.uint64(seed), np.uint64(keys.shape[1]))
    flat = keys.reshape(keys.size)
    for i in range(len(flat)):
        flat[i] = flat[i] * np.uint64(mix(state, np.uint64(i)) >= limit)
