"""O states that remember the preceding entity's label (Okanohara et al. 2006, sections 3 and 4.2).

With Y labels, O after an entity of label k becomes the label Y + k - 1. All paths that reach a node
with the same preceding entity are packed into one state, and an entity's arc stands once, whatever
precedes it: the cost is O(arcs + nodes * Y^2).
"""

import numpy as np
from numpy.typing import NDArray

from ..native.hashing import Ints
from ..native.jit import kernel
from .lattice import Floats, Lattice


def plain_labels(n_labels: int) -> Ints:
    """The plain label of each label of a lattice that remembers, and then the edge."""
    return np.r_[np.arange(n_labels), np.zeros(n_labels - 1), n_labels].astype(np.int32)


def remember(lattice: Lattice, memory: NDArray[np.floating]) -> tuple[Lattice, Ints]:
    """The lattice with O states that remember, and the arc that each of its arcs comes from.

    memory: (Y - 1, Y) the score of label y after O after an entity of label k, at [k - 1, y].
        Column 0 is for the sentence's end.
    """
    n_labels = len(lattice.transitions) - 1
    plain, entities = plain_labels(n_labels), np.arange(1, n_labels)
    after = entities + n_labels - 1
    transitions = lattice.transitions[np.ix_(plain, plain)]
    transitions[:, after] = transitions[1:-1, 0] = -np.inf
    transitions[entities, after] = lattice.transitions[entities, 0]
    transitions[after, after] = 0.0
    transitions[np.ix_(after, np.r_[-1, entities])] += memory
    origins, labels = _copy_outside_arcs(lattice, n_labels)
    starts, ends, scores = lattice.starts[origins], lattice.ends[origins], lattice.scores[origins]
    return Lattice(starts, ends, labels, scores, lattice.bounds, transitions), origins


def forget(counts: Floats) -> tuple[Floats, Floats]:
    """The transpose of `remember`: split transition counts into plain ones and the memory's."""
    n_labels = len(counts) // 2
    plain, total = plain_labels(n_labels), np.zeros((n_labels + 1, n_labels + 1))
    np.add.at(total, np.ix_(plain, plain), counts)
    return total, counts[n_labels:-1, np.r_[-1, 1:n_labels]]


@kernel
def _copy_outside_arcs(lattice: Lattice, n_labels: int) -> tuple[Ints, Ints]:
    """Repeat each arc of O for every label that an earlier entity of its chain can have."""
    starts, ends, labels, _, bounds, _ = lattice
    origins = np.empty(len(starts) * n_labels, np.int32)
    new_labels = np.empty(len(origins), np.int32)
    first_end = np.empty(n_labels, np.int64)
    count = chain = 0
    for arc in range(len(starts)):
        while starts[arc] >= bounds[chain]:
            chain += 1
            first_end[:] = bounds[chain]
        origins[count], new_labels[count] = arc, labels[arc]
        count += 1
        first_end[labels[arc]] = min(first_end[labels[arc]], ends[arc])
        for label in range(1, n_labels if labels[arc] == 0 else 0):
            if first_end[label] <= starts[arc]:
                origins[count], new_labels[count] = arc, n_labels + label - 1
                count += 1
    return origins[:count], new_labels[:count]
