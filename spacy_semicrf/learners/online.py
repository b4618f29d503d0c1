"""Weights that take many small steps, and their average over those steps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import with_rows
from ..hashing import ABSENT, KeyIndex, add_key
from ..jit import kernel
from ..model.weights import Rows, Table, Weights
from .objective import Gradient, TableGradient

# Most tokens are soon tagged right beyond doubt. Passing over them makes training several times as
# fast and the model half the size, at no cost on dev.
_LEAST_TO_LEARN = 0.01
_LEAST_TO_ADD = 0.1
_LEAST_TO_KEEP = 0.02
# Added to AdaGrad's sum of squares, so that a first tiny gradient does not take a full step.
_DAMPING = np.float32(0.3)
# The sum of squares of a weight that was learnt in earlier training, which makes it move slowly.
_SETTLED = np.float32(4.0)


class _State(NamedTuple):
    """What goes with each row of a table.

    squares: the sum of its squared gradients.
    lags: the sum of its steps, each times the time at which it was taken.
    places: where its gradient stands in the batch at hand, if anywhere.
    """

    squares: Rows
    lags: Rows
    places: NDArray[np.uint32]


class AveragedWeights:
    """The weights after step n count n times in the average, so that the first ones fade.

    The average is `weights + lags / time` (Daumé 2006), which spares rows that a step leaves alone.
    """

    def __init__(self, start: Weights, learn_rate: float) -> None:
        self._rate = np.float32(learn_rate)
        self._tables = [
            Table(KeyIndex.of(table.keys.keys), table.rows.copy())
            for table in (start.tokens, start.segments)
        ]
        self._states = [
            _State(_SETTLED * (rows != 0), np.zeros_like(rows), np.zeros(len(rows), np.uint32))
            for _, rows in self._tables
        ]
        self._transitions = start.transitions.copy()
        self._transition_squares = np.zeros_like(start.transitions)
        self._transition_lags = np.zeros_like(start.transitions)
        self._steps = self._time = 0

    @property
    def current(self) -> Weights:
        return Weights(self._tables[0], self._tables[1], self._transitions)

    def step(self, gradient: Gradient) -> None:
        for i, found in enumerate((gradient.tokens, gradient.segments)):
            index = self._tables[i].keys.with_room(found.keys.size)
            if index is not self._tables[i].keys:
                self._tables[i] = Table(index, with_rows(self._tables[i].rows, len(index.keys)))
                self._states[i] = _State(*(with_rows(a, len(index.keys)) for a in self._states[i]))
            _step(self._tables[i], self._states[i], found, self._rate, np.float32(self._time))
        self._transition_squares += gradient.transitions**2
        step = self._rate * gradient.transitions / np.sqrt(self._transition_squares + _DAMPING)
        self._transitions -= step
        self._transition_lags += self._time * step
        self._steps += 1
        self._time += self._steps

    def average(self) -> Weights:
        time = max(self._time, 1)
        tokens, segments = (
            _average(table, state.lags, time)
            for table, state in zip(self._tables, self._states, strict=True)
        )
        return Weights(tokens, segments, self._transitions + self._transition_lags / time)


def _average(table: Table, lags: Rows, time: int) -> Table:
    size = table.keys.size
    rows = table.rows[:size] + lags[:size] / np.float32(time)
    keep = (np.abs(rows) > _LEAST_TO_KEEP).any(axis=1)
    return Table(KeyIndex.of(table.keys.keys[:size][keep]), rows[keep])


@kernel
def _step(table: Table, state: _State, found: TableGradient, rate: float, time: float) -> None:
    """Sum the gradient of each row, adding rows for new features, and then step once for each."""
    (slots, keys, filled), rows = table
    squares, lags, places = state
    width = rows.shape[1]
    touched = np.empty(found.keys.size, np.uint32)
    slopes = np.empty((found.keys.size, width), np.float32)
    count = 0
    for item in range(len(found.items)):
        largest = np.float32(0.0)
        for column in range(width):
            largest = max(largest, abs(found.items[item, column]))
        for feature in range(found.keys.shape[1] if largest >= _LEAST_TO_LEARN else 0):
            row, key = found.rows[item, feature], found.keys[item, feature]
            if row < 0:
                if key == ABSENT or largest < _LEAST_TO_ADD:
                    continue
                row = add_key(slots, keys, filled, key)
            place = places[row]
            if place < count and touched[place] == row:
                for column in range(width):
                    slopes[place, column] += found.items[item, column]
            else:
                places[row], touched[count] = count, row
                for column in range(width):
                    slopes[count, column] = found.items[item, column]
                count += 1
    for place in range(count):
        own = touched[place]
        for column in range(width):
            slope = slopes[place, column]
            squares[own, column] += slope * slope
            step = rate * slope / math.sqrt(squares[own, column] + _DAMPING)
            rows[own, column] -= step
            lags[own, column] += time * step
