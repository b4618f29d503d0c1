"""Viterbi and forward-backward over a lattice (Sarawagi and Cohen 2004, sections 2.2 and 2.4)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..native.hashing import Ints
from ..native.jit import kernel

Floats = NDArray[np.float64]


class Lattice(NamedTuple):
    """Weighted arcs between numbered nodes, in chains that are independent of each other.

    A path leads from a chain's first node to its last. Its score is the sum of its arcs' scores
    and of the transitions between their labels. An arc with a score of -inf is taken away.

    starts, ends, labels, scores: (arcs,) sorted by start, with start < end.
    bounds: (chains + 1,) rising; chain c leads from node bounds[c] to node bounds[c + 1].
    transitions: (labels + 1, labels + 1), from row to column. The last index is the chain's edge.
    """

    starts: Ints
    ends: Ints
    labels: Ints
    scores: Floats
    bounds: Ints
    transitions: Floats


class Marginals(NamedTuple):
    """What a lattice's distribution over paths says of its parts.

    arcs: (arcs,) the probability that the path takes each arc.
    transitions: the expected count of each transition, over all chains.
    log_partition: the logarithm of the sum of exp(score) over paths, summed over chains.
    """

    arcs: Floats
    transitions: Floats
    log_partition: float


@kernel
def _combine(a: float, b: float, best: np.bool_) -> float:
    """max(a, b) if `best`, or else log(exp(a) + exp(b))."""
    high, low = max(a, b), min(a, b)
    if best or low == -np.inf:
        return high
    return high + math.log(1.0 + math.exp(low - high))  # log1p takes longer.


@kernel
def chains_of(lattice: Lattice) -> Ints:
    """The chain of each arc."""
    chains = np.empty(len(lattice.starts), np.int32)
    chain = 0
    for arc in range(len(chains)):
        while lattice.starts[arc] >= lattice.bounds[chain + 1]:
            chain += 1
        chains[arc] = chain
    return chains


@kernel
def _sweep(
    lattice: Lattice, chains: Ints, backward: np.bool_, best: np.bool_
) -> tuple[Floats, Floats]:
    """Combine the scores of partial paths, from the left or from the right. From the left:

        reach(i, y) = combine over y' of table(i, y') + transitions[y', y]
        table(j, y) = combine over arcs (i, j, y) of reach(i, y) + score

    This is the paper's equation 4 if `best`, and its recursion for alpha if not. All arcs of one
    node and label share their `reach`, so the cost is O(arcs + nodes * labels^2).

    Returns `table`, (nodes + chains, labels + 1), where node i of chain c has row i + c, and each
    arc's `reach`.
    """
    starts, ends, labels, scores, bounds, transitions = lattice
    edge = len(transitions) - 1
    table = np.full((bounds[-1] + len(bounds), edge + 1), -np.inf)
    shared = np.full(table.shape, np.nan)
    for chain in range(len(bounds) - 1):
        table[bounds[chain + backward] + chain, edge] = 0.0
    reach = np.empty(len(starts))
    for step in range(len(starts)):
        arc = len(starts) - 1 - step if backward else step
        near = (ends[arc] if backward else starts[arc]) + chains[arc]
        far = (starts[arc] if backward else ends[arc]) + chains[arc]
        label = labels[arc]
        if math.isnan(shared[near, label]):
            total = -np.inf
            for other in range(edge + 1):
                if table[near, other] > -np.inf:
                    move = transitions[label, other] if backward else transitions[other, label]
                    total = _combine(total, table[near, other] + move, best)
            shared[near, label] = total
        reach[arc] = shared[near, label]
        table[far, label] = _combine(table[far, label], reach[arc] + scores[arc], best)
    return table, reach


@kernel
def best_path(lattice: Lattice) -> NDArray[np.bool_]:
    """Whether each arc lies on its chain's best path. Of equal arcs, the earlier one wins."""
    starts, ends, labels, scores, bounds, transitions = lattice
    chains = chains_of(lattice)
    _, rest = _sweep(lattice, chains, np.bool_(True), np.bool_(True))
    chosen = np.zeros(len(starts), np.bool_)
    arc = 0
    for chain in range(len(bounds) - 1):
        node, previous = bounds[chain], len(transitions) - 1
        while node < bounds[chain + 1]:
            winner, highest = -1, -np.inf
            while arc < len(starts) and starts[arc] <= node:
                total = transitions[previous, labels[arc]] + scores[arc] + rest[arc]
                if starts[arc] == node and total > highest:
                    winner, highest = arc, total
                arc += 1
            if winner < 0:
                break
            chosen[winner] = True
            node, previous = ends[winner], labels[winner]
    return chosen


@kernel
def _forward_backward(lattice: Lattice) -> tuple[Floats, Floats, Floats, Floats]:
    """Each arc's probability, the tables alpha and beta, and each chain's log partition."""
    bounds, transitions = lattice.bounds, lattice.transitions
    chains = chains_of(lattice)
    alpha, before = _sweep(lattice, chains, np.bool_(False), np.bool_(False))
    beta, after = _sweep(lattice, chains, np.bool_(True), np.bool_(False))
    edge = len(transitions) - 1
    log_z = np.full(len(bounds) - 1, -np.inf)
    for chain in range(len(log_z)):
        for label in range(edge):
            total = alpha[bounds[chain + 1] + chain, label] + transitions[label, edge]
            log_z[chain] = _combine(log_z[chain], total, np.bool_(False))
    arcs = np.empty(len(chains))
    for arc in range(len(arcs)):
        arcs[arc] = math.exp(before[arc] + lattice.scores[arc] + after[arc] - log_z[chains[arc]])
    return arcs, alpha, beta, log_z


@kernel
def arc_marginals(lattice: Lattice) -> Floats:
    """The probability of each arc. It is quicker than `marginals`, which counts transitions too."""
    return _forward_backward(lattice)[0]


@kernel
def marginals(lattice: Lattice) -> Marginals:
    """Forward-backward. Every chain must have a path."""
    bounds, transitions = lattice.bounds, lattice.transitions
    arcs, alpha, beta, log_z = _forward_backward(lattice)
    counts = np.zeros(transitions.shape)
    log_partition = 0.0
    for chain in range(len(log_z)):
        log_partition += log_z[chain]
        for row in range(bounds[chain] + chain, bounds[chain + 1] + chain + 1):
            for left in range(len(transitions)):
                if alpha[row, left] == -np.inf:
                    continue
                for right in range(len(transitions)):
                    if beta[row, right] > -np.inf:
                        total = alpha[row, left] + transitions[left, right] + beta[row, right]
                        counts[left, right] += math.exp(total - log_z[chain])
    return Marginals(arcs, counts, log_partition)
