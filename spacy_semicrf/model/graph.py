"""From token scores to the lattice that inference runs on. Tagging and training share each step."""

from typing import NamedTuple

import numpy as np

from ..features.extractor import Features
from ..features.tokens import Tokens
from ..hashing import Ints
from ..inference.arcs import Arcs
from ..inference.candidates import Codes, encode
from ..inference.lattice import Floats, Lattice
from ..inference.memory import plain_labels, remember
from ..inference.skip_chain import Cover
from .weights import Rows

FLOOR = 1e-3
"""A segment is a candidate if the token scores alone give it a higher probability than this."""


class Graph(NamedTuple):
    """A lattice, and what its arcs stand for.

    origins: each arc's number among the `Arcs` that it was made from, if the two differ.
    """

    lattice: Lattice
    cover: Cover
    origins: Ints | None


def naive_bayes_segments(
    features: Features, tokens: Tokens, positions: Ints, bounds: Ints, n_labels: int
) -> Codes | None:
    """The candidates among the tokens at `positions`, if the config chose that filter."""
    naive_bayes, threshold = features.resources.naive_bayes, features.settings.naive_bayes_threshold
    if naive_bayes is None or threshold is None:
        return None
    starts, ends = naive_bayes.segments(tokens, positions, bounds, threshold)
    labels = np.arange(1, n_labels)
    return encode(starts[:, None], ends[:, None], labels, len(positions), n_labels).ravel()


def make_graph(
    arcs: Arcs, scores: Floats, bounds: Ints, transitions: Floats, memory: Rows | None
) -> Graph:
    """memory: the scores of labels by the preceding entity's, if the model has such."""
    lattice = arcs.lattice(scores, bounds, transitions)
    if memory is None:
        return Graph(lattice, Cover(arcs.starts, arcs.ends, arcs.labels), None)
    lattice, origins = remember(lattice, memory)
    labels = plain_labels(len(transitions) - 1)[lattice.labels]
    return Graph(lattice, Cover(lattice.starts, lattice.ends, labels), origins)
