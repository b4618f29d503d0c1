"""The product of lattices: a factorial CRF (Sutton and McCallum 2005, section 5, equation 7).

Lattices that segment the same tokens differently can only be multiplied a token at a time. So each
is first written as a trellis, whose edges cover one token and whose states remember what the
lattice needs: the arc that is open, or the label that has just ended. A product's states are pairs
of states. A trellis is a lattice again, so Viterbi and forward-backward are exact on it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..native.hashing import Ints
from ..native.jit import kernel
from .lattice import Floats, Lattice
from .tags import ONLY, ROLES, role_of


class Trellis(NamedTuple):
    """Layers of segments over the same tokens. The edges are sorted by token and source.

    widths: (tokens + 1,) how many states there are before each token; 1 at a chain's edge.
    tokens, sources, targets, scores: (edges,) from a state before the token to one after it.
    tags: (edges, layers) the token's tag in each layer.
    lengths: (edges, layers) the length of the entity that starts here in each layer, or 0.
    best: (edges,) whether the edge belongs to the preferred answer.
    """

    widths: Ints
    tokens: Ints
    sources: Ints
    targets: Ints
    scores: Floats
    tags: Ints
    lengths: Ints
    best: NDArray[np.bool_]

    @classmethod
    def of(cls, lattice: Lattice, best: NDArray[np.bool_], folded: Ints | None = None) -> "Trellis":
        """One layer, from a lattice whose nodes are the places between tokens.

        folded: the layer's label for each of the lattice's, where several of those mean O.
        """
        if folded is None:
            folded = np.arange(len(lattice.transitions), dtype=np.int32)
        widths, edges, scores = _expand(lattice, best, folded, bool(lattice.transitions.any()))
        tokens, sources, targets, tags, lengths, on_best = edges
        trellis = cls(
            widths, tokens, sources, targets, scores, tags[:, None], lengths[:, None], on_best > 0
        )
        return trellis._edges(np.argsort(trellis._first_nodes()[tokens] + sources, kind="stable"))

    def _edges(self, chosen: NDArray) -> "Trellis":
        arrays: list[NDArray] = [array[chosen] for array in self[1:]]
        return Trellis(self.widths, *arrays)

    def _first_nodes(self) -> Ints:
        return np.cumsum(self.widths, dtype=np.int32) - self.widths

    def lattice(self, bounds: Ints) -> Lattice:
        """The same edges as arcs of one label. bounds: the chains, in tokens."""
        first = self._first_nodes()
        starts, ends = first[self.tokens] + self.sources, first[self.tokens + 1] + self.targets
        labels = np.zeros(len(starts), np.int32)
        return Lattice(starts, ends, labels, self.scores, first[bounds], np.zeros((2, 2)))

    def times(self, other: "Trellis") -> tuple["Trellis", Ints]:
        """The product, with this one's layers first, and each edge's origin in `other`."""
        own, others = _pair(self, other)
        tokens = self.tokens[own]
        product = Trellis(
            self.widths * other.widths,
            tokens,
            self.sources[own] * other.widths[tokens] + other.sources[others],
            self.targets[own] * other.widths[tokens + 1] + other.targets[others],
            self.scores[own] + other.scores[others],
            np.hstack([self.tags[own], other.tags[others]]),
            np.hstack([self.lengths[own], other.lengths[others]]),
            self.best[own] & other.best[others],
        )
        return product, others

    def where(self, keep: NDArray[np.bool_]) -> "Trellis":
        """Some of the edges, among them a whole path, and only the states that they touch."""
        first = self._first_nodes()
        kept = self._edges(keep)
        starts, ends = first[kept.tokens] + kept.sources, first[kept.tokens + 1] + kept.targets
        used = np.zeros(self.widths.sum() + 1, np.int32)
        used[starts + 1] = used[ends + 1] = used[1] = 1
        before = used.cumsum(dtype=np.int32)
        return kept._replace(
            widths=before[first + self.widths] - before[first],
            sources=before[starts] - before[first[kept.tokens]],
            targets=before[ends] - before[first[kept.tokens + 1]],
        )


@kernel
def _expand(
    lattice: Lattice, best: NDArray[np.bool_], folded: Ints, remember: bool
) -> tuple[Ints, Ints, Floats]:
    """The widths, the edges' six whole numbers as rows, and their scores, in the order of the arcs.

    remember: whether transitions matter, so that a state between arcs must know the last label.
    """
    starts, ends, labels, scores, bounds, transitions = lattice
    n_tokens, edge = bounds[-1], len(transitions) - 1
    widths = np.zeros(n_tokens + 1, np.int32)
    states = np.full((n_tokens + 1, edge + 1), -1, np.int32)
    best_label = np.full(n_tokens + 1, edge, np.int32)
    for bound in bounds:
        widths[bound], states[bound, edge] = 1, 0
    size = 0
    for arc in range(len(starts)):
        size += ends[arc] - starts[arc] - 1 + widths[starts[arc]]
        label = labels[arc] if remember else 0
        if states[ends[arc], edge] < 0:
            if states[ends[arc], label] < 0:
                states[ends[arc], label] = widths[ends[arc]]
                widths[ends[arc]] += 1
            if best[arc]:
                best_label[ends[arc]] = label
    edges, edge_scores = np.empty((6, size), np.int32), np.zeros(size)
    count = 0
    for arc in range(len(starts)):
        start, end, label = starts[arc], ends[arc], labels[arc]
        closes = states[end, edge] >= 0
        source = 0
        for token in range(start, end):
            if token < end - 1:
                target = widths[token + 1]
                widths[token + 1] += 1
            else:
                target = 0 if closes else states[end, label if remember else 0]
            tag = folded[label] * ROLES + role_of(token, start, end) if folded[label] else ONLY
            for previous in range(edge + 1 if token == start else 1):
                length, on_best = 0, best[arc]
                if token == start:
                    source = states[start, previous]
                    if source < 0:
                        continue
                    edge_scores[count] = scores[arc] + transitions[previous, label]
                    edge_scores[count] += transitions[label, edge] if closes else 0.0
                    length = end - start if folded[label] else 0
                    on_best = on_best and previous == best_label[start]
                edges[0, count], edges[1, count], edges[2, count] = token, source, target
                edges[3, count], edges[4, count], edges[5, count] = tag, length, on_best
                count += 1
            source = target
    return widths, edges, edge_scores


@kernel
def _pair(left: Trellis, right: Trellis) -> tuple[Ints, Ints]:
    """Every two edges of one token, sorted by token, left source and right source."""
    counts = np.zeros(len(right.widths), np.int64)
    for token in right.tokens:
        counts[token + 1] += 1
    size = 0
    for token in left.tokens:
        size += counts[token + 1]
    for token in range(1, len(counts)):
        counts[token] += counts[token - 1]
    own, others = np.empty(size, np.int32), np.empty(size, np.int32)
    place = first = 0
    while first < len(left.tokens):
        token, source, last = left.tokens[first], left.sources[first], first + 1
        while last < len(left.tokens) and (left.tokens[last], left.sources[last]) == (
            token,
            source,
        ):
            last += 1
        for other in range(counts[token], counts[token + 1]):
            for edge in range(first, last):
                own[place], others[place] = edge, other
                place += 1
        first = last
    return own, others
