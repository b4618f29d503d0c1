"""One answer from the candidates of several layers, each of which is flat by itself.

Every layer gives a span a confidence. The merger weighs those, with what each layer finds around
the span, inside it and across it, into one. So a layer's doubt is settled by the others: a span is
likelier as an inner entity if another layer is sure of an entity around it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..inference.lattice import Floats
from ..native.hashing import Ints
from ..native.jit import inline, kernel
from .distribution import Segments

LEAST_CONFIDENCE = 0.03
"""A layer's candidates under this confidence are not weighed."""

HOLDS, EQUALS, CROSSES = 1, 2, 4
"""How a span can overlap one that starts no earlier, as bits."""

_ODDS, _CONFIDENCE, _AROUND, _WITHIN, _ACROSS = range(PER_LAYER := 5)
LOWEST_WEIGHTS = 0.0, 0.0, -math.inf, -math.inf, -math.inf


class Merger(NamedTuple):
    """weights: of a logistic regression on the columns of `evidence`.

    least: a span is an entity from this confidence up, unless it clashes with a surer one.
    overlaps: (labels + 1, labels + 1) the ways in which spans of two labels overlap in the training
        data. Any other overlap is a clash.
    """

    weights: Floats
    least: float
    overlaps: NDArray[np.uint8]

    def for_layers(self, count: int) -> "Merger":
        """A copy for more layers. New ones get no weight, so they count only where surest."""
        more = 2 + count * PER_LAYER - len(self.weights)
        return self._replace(weights=np.pad(self.weights, (0, more)))

    def merge(self, layers: Sequence[Segments]) -> Segments:
        spans, columns = evidence(layers)
        # Unlike a product of matrices, this sum does not depend on the batch.
        confidences = 1 / (1 + np.exp(-(columns * self.weights).sum(axis=1)))
        order = np.argsort(-confidences, kind="stable")
        order = order[: np.count_nonzero(confidences >= self.least)]
        return Segments(*spans[:3], confidences, _choose(*spans[:3], order, self.overlaps))


def evidence(layers: Sequence[Segments]) -> tuple[Segments, Floats]:
    """The layers' candidates, by start and then longest first, and what is known of each.

    The columns are 1, the log-odds of the highest confidence, and PER_LAYER for each layer.
    """
    spans = Segments.joined(layers)
    owners = np.arange(len(layers)).repeat([len(layer.starts) for layer in layers])
    order = np.lexsort((spans.labels, -spans.ends, spans.starts))
    order = order[spans.probabilities[order] > LEAST_CONFIDENCE]
    spans = spans.where(order)
    firsts, columns = _describe(*spans[:4], owners[order], len(layers))
    return spans.where(firsts), columns


@inline
def relation(start: int, end: int, later_start: int, later_end: int) -> int:
    """How a span overlaps one that comes later in the order of `evidence`."""
    if later_end > end:
        return CROSSES
    return EQUALS if start == later_start and end == later_end else HOLDS


@inline
def _odds(probability: float) -> float:
    return math.log((probability + 0.01) / (1.01 - probability))


@kernel
def _describe(
    starts: Ints, ends: Ints, labels: Ints, confidences: Floats, owners: NDArray, n_layers: int
) -> tuple[Ints, Floats]:
    """The first place of each distinct span, and its columns."""
    firsts, count = np.empty(len(starts), np.int32), 0
    columns = np.zeros((len(starts), 2 + n_layers * PER_LAYER))
    for s in range(len(starts)):
        is_same_place = s > 0 and starts[s] == starts[s - 1] and ends[s] == ends[s - 1]
        if not (is_same_place and labels[s] == labels[s - 1]):
            firsts[count], count = s, count + 1
        columns[count - 1, 2 + owners[s] * PER_LAYER + _CONFIDENCE] = confidences[s]
    for row in range(count):
        start, end, highest = starts[firsts[row]], ends[firsts[row]], 0.0
        for at in range(2, columns.shape[1], PER_LAYER):
            own = columns[row, at + _CONFIDENCE]
            highest, columns[row, at + _ODDS] = max(highest, own), _odds(own)
            for later in range(row + 1, count):
                if starts[firsts[later]] >= end:
                    break
                other = columns[later, at + _CONFIDENCE]
                if relation(start, end, starts[firsts[later]], ends[firsts[later]]) == HOLDS:
                    columns[later, at + _AROUND] += own
                    columns[row, at + _WITHIN] = max(columns[row, at + _WITHIN], other)
                else:
                    columns[later, at + _ACROSS] += own
                    columns[row, at + _ACROSS] += other
        columns[row, 0], columns[row, 1] = 1.0, _odds(highest)
    return firsts[:count], columns[:count]


@kernel
def _choose(
    starts: Ints, ends: Ints, labels: Ints, order: NDArray, overlaps: NDArray[np.uint8]
) -> NDArray[np.bool_]:
    """Take the spans in `order`, but for those that clash with one that is taken already."""
    chosen, reach = np.zeros(len(starts), np.bool_), ends.copy()
    for s in range(1, len(reach)):
        reach[s] = max(reach[s], reach[s - 1])
    for s in order:
        fits, other = True, s
        while other > 0 and reach[other - 1] > starts[s]:
            other -= 1
        while other < len(starts) and starts[other] < ends[s]:
            if chosen[other] and ends[other] > starts[s]:
                a, b = min(s, other), max(s, other)
                kind = relation(starts[a], ends[a], starts[b], ends[b])
                fits &= overlaps[labels[a], labels[b]] & kind != 0
            other += 1
        chosen[s] = fits
    return chosen
