"""The K best paths of each chain, exactly (Cohen and Sarawagi 2004, section 2.4.2)."""

import numpy as np
from numpy.typing import NDArray

from ..native.hashing import Ints
from ..native.jit import kernel
from .lattice import Floats, Lattice, chains_of


@kernel
def _offer(
    totals: Floats, links: Ints, row: int, label: int, total: float, link: tuple[int, int, int]
) -> None:
    """Put a partial path in its place among the best ones of a state, if it has a place."""
    rank = totals.shape[2]
    while rank and total > totals[row, label, rank - 1]:
        rank -= 1
    for lower in range(totals.shape[2] - 1, rank - 1, -1):
        totals[row, label, lower] = totals[row, label, lower - 1] if lower > rank else total
        for part in range(3):
            moved = links[row, label, lower - 1, part]
            links[row, label, lower, part] = moved if lower > rank else link[part]


@kernel
def best_paths(lattice: Lattice, count: int) -> tuple[NDArray[np.bool_], Floats]:
    """Viterbi with the `count` best partial paths, not one, for each node and last label.

    Returns whether each arc lies on its chain's path of each rank, (count, arcs), and those paths'
    scores, (count, chains). A chain with fewer paths has the score -inf at the ranks it lacks.
    """
    starts, ends, labels, scores, bounds, transitions = lattice
    chains, edge = chains_of(lattice), len(transitions) - 1
    totals = np.full((bounds[-1] + len(bounds), edge + 1, count), -np.inf)
    # A partial path's last arc, and the label and rank of the path before that arc.
    links = np.zeros((len(totals), edge + 1, count, 3), np.int32)
    for chain in range(len(bounds) - 1):
        totals[bounds[chain] + chain, edge, 0] = 0.0
    for arc in range(len(starts)):
        near, far = starts[arc] + chains[arc], ends[arc] + chains[arc]
        for previous in range(edge + 1):
            for rank in range(count):
                total = totals[near, previous, rank] + transitions[previous, labels[arc]]
                if total > -np.inf:
                    link = (arc, previous, rank)
                    _offer(totals, links, far, labels[arc], total + scores[arc], link)
    taken = np.zeros((count, len(starts)), np.bool_)
    path_scores = np.empty((count, len(bounds) - 1))
    for chain in range(len(bounds) - 1):
        last = bounds[chain + 1] + chain
        for previous in range(edge):
            for rank in range(count):
                total = totals[last, previous, rank] + transitions[previous, edge]
                _offer(totals, links, last, edge, total, (-1, previous, rank))
        for path in range(count):
            path_scores[path, chain] = totals[last, edge, path]
            row, label, rank = last, links[last, edge, path, 1], links[last, edge, path, 2]
            while path_scores[path, chain] > -np.inf and label != edge:
                arc = links[row, label, rank, 0]
                taken[path, arc] = True
                label, rank = links[row, label, rank, 1], links[row, label, rank, 2]
                row = starts[arc] + chain
    return taken, path_scores
