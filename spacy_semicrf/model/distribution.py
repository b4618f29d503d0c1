"""A distribution over the ways to segment some chains of tokens."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..inference.lattice import Floats, Lattice, Marginals, arc_marginals, best_path, marginals
from ..inference.memory import plain_labels
from ..inference.product import Trellis
from ..inference.skip_chain import Cover
from ..inference.tags import ROLES
from ..native.hashing import Ints
from ..native.jit import kernel
from ..text.alignment import Places, overlap


class Segments(NamedTuple):
    """A batch's candidate entities, sorted by start, end and label.

    chosen: whether each lies on the best path.
    """

    starts: Ints
    ends: Ints
    labels: Ints
    probabilities: Floats
    chosen: NDArray[np.bool_]

    @property
    def places(self) -> Places:
        return np.column_stack([self.starts, self.ends]).astype(np.int64)

    def where(self, keep: NDArray) -> "Segments":
        return Segments(*[array[keep] for array in self])

    def overlap(self, others: "Segments") -> NDArray[np.bool_]:
        """Whether each shares a token with one of `others`."""
        return overlap(self.places, others.places)

    @classmethod
    def joined(cls, parts: Sequence["Segments"]) -> "Segments":
        if len(parts) == 1:
            return parts[0]
        places = np.empty(0, np.int32)
        none = cls(places, places, places, np.empty(0), np.empty(0, bool))
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))

    @classmethod
    def of_layer(cls, trellis: Trellis, layer: int, probabilities: Floats) -> "Segments":
        """One layer's entities, given the probability of each edge."""
        edges = np.flatnonzero(trellis.lengths[:, layer])
        starts, labels = trellis.tokens[edges], trellis.tags[edges, layer] // ROLES
        ends = starts + trellis.lengths[edges, layer]
        places = starts * np.int64(len(trellis.widths)) + ends
        codes = places * (labels.max(initial=0) + 1) + labels
        _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        totals, chosen = (
            np.bincount(inverse, by_edge[edges], len(first)).astype(np.float64)
            for by_edge in (probabilities, trellis.best)
        )
        return cls(starts[first], ends[first], labels[first], totals, chosen > 0)


@dataclass
class Distribution:
    """A lattice, and what is asked of it. Each answer is computed once, when it is asked for.

    cover: the tokens and the label of each arc. positions: those tokens' places in the batch.
    backprop: takes a gradient of the lattice's arcs and transitions, and the sign of the loss in
        this distribution's log partition, back through all that made the lattice.
    product: in joint decoding, the trellis whose edges are the lattice's arcs.
    correction: what a factor adds to the lattice's log partition.
    """

    lattice: Lattice
    cover: Cover
    positions: Ints
    n_labels: int
    backprop: Callable[[Marginals, int], None]
    product: Trellis | None = None
    correction: float = 0.0

    @cached_property
    def best(self) -> NDArray[np.bool_]:
        """Whether each arc lies on its chain's best path."""
        return best_path(self.lattice)

    @cached_property
    def marginals(self) -> Floats:
        """The probability of each arc."""
        return arc_marginals(self.lattice)

    @cached_property
    def partition(self) -> Marginals:
        """The log partition function, with its gradient."""
        arcs, transitions, log_partition = marginals(self.lattice)
        return Marginals(arcs, transitions, log_partition + self.correction)

    @cached_property
    def trellis(self) -> Trellis:
        """The model's layer, and then any bases', with the best path marked."""
        if self.product is None:
            return Trellis.of(self.lattice, self.best, plain_labels(self.n_labels))
        return self.product._replace(scores=self.lattice.scores, best=self.best)

    def segments(self, *, with_marginals: bool = True) -> Segments:
        """The model's candidates. Leaving out the marginals is quicker, and makes them all 0."""
        marginals = self.marginals if with_marginals else np.zeros(len(self.cover.starts))
        if self.product is not None:
            return Segments.of_layer(self.trellis, 0, marginals)
        return Segments(*entities(*self.cover, self.positions, marginals, self.best))


@kernel
def entities(
    starts: Ints, ends: Ints, labels: Ints, positions: Ints, marginals: Floats, best: NDArray
) -> tuple[Ints, Ints, Ints, Floats, NDArray[np.bool_]]:
    """The arcs that are not O, at their places in the batch."""
    places = np.empty((3, len(labels)), np.int32)
    probabilities, chosen = np.empty(len(labels)), np.empty(len(labels), np.bool_)
    count = 0
    for arc in range(len(labels)):
        places[0, count], places[1, count] = positions[starts[arc]], positions[ends[arc] - 1] + 1
        places[2, count] = labels[arc]
        probabilities[count], chosen[count] = marginals[arc], best[arc]
        count += labels[arc] > 0
    probabilities, chosen = probabilities[:count], chosen[:count]
    return places[0, :count], places[1, :count], places[2, :count], probabilities, chosen
