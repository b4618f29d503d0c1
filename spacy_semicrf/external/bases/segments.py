"""What bases share in turning their segments into a lattice."""

import numpy as np
from numpy.typing import NDArray

from ...inference.arcs import Arcs
from ...inference.lattice import Floats, Lattice
from ...native.hashing import Ints
from ...text.alignment import covered


def path_through(arcs: Arcs, chosen: NDArray[np.bool_], n_tokens: int) -> NDArray[np.bool_]:
    """Whether each arc lies on the path that takes the chosen entities, and O between them.

    chosen: one for each arc that is not O.
    """
    is_entity = arcs.labels > 0
    path = np.zeros(len(is_entity), np.bool_)
    path[is_entity] = chosen
    is_covered = covered(np.column_stack([arcs.starts[path], arcs.ends[path]]), n_tokens)
    return path | (~is_entity & ~is_covered[arcs.starts])


def without_transitions(arcs: Arcs, scores: Floats, bounds: Ints, n_labels: int) -> Lattice:
    """The lattice in which a path's score is that of its arcs alone."""
    return arcs.lattice(scores, bounds, np.zeros((n_labels + 1, n_labels + 1)))
