"""What a base is."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc

from ...features.bases import BaseLattice
from ...inference.lattice import Floats, Lattice
from ...native.hashing import Ints


class Answers(NamedTuple):
    """All that a base finds likely in a batch of Docs.

    lattice: its nodes are the places between the batch's tokens. Label 0 is O, whose arcs may cover
        several tokens, and label i is `labels[i - 1]`. exp(a path's score) is proportional to the
        base's probability of it. Every arc lies on some path.
    best: (arcs,) whether each arc belongs to the answer that the base would give by itself.
    labels: the names of this batch's label numbers. They begin with `Base.labels`; a base that
        meets a label it has not declared adds it after them.
    """

    lattice: Lattice
    best: NDArray[np.bool_]
    labels: Sequence[str]

    @classmethod
    def certain(cls, entities: Sequence[NDArray], labels: Sequence[str], bounds: Ints) -> "Answers":
        """One path, from the starts, ends and label numbers of entities that do not overlap."""
        starts, ends, numbers = entities
        nodes = np.unique(np.concatenate([bounds, starts, ends])).astype(np.int32)
        path = np.zeros(len(nodes) - 1, np.int32)
        path[nodes.searchsorted(starts)] = numbers
        scores, transitions = np.zeros(len(path)), no_transitions(labels)
        lattice = Lattice(nodes[:-1], nodes[1:], path, scores, bounds, transitions)
        return cls(lattice, np.ones(len(path), np.bool_), tuple(labels))


def no_transitions(labels: Sequence[str]) -> Floats:
    """The transitions of a lattice in which a path's score is that of its arcs alone."""
    return np.zeros((len(labels) + 2, len(labels) + 2))


@runtime_checkable
class Base(Protocol):
    """An NER model whose weights `semicrf_joint` reads and never changes."""

    @property
    def labels(self) -> Sequence[str]:
        """The labels that it declares; empty if they are unknown."""

    def answer(
        self, docs: Sequence[Doc], bounds: Ints, closed: NDArray[np.bool_]
    ) -> Answers | BaseLattice:
        """Run the model once on the Docs, and leave them as they are.

        bounds: (sentences + 1,) where each sentence starts among the Docs' tokens, end to end.
            They are the lattice's chains.
        closed: (tokens,) the tokens that no entity may cover.
        A base that has bases of its own gives all their layers, as `BaseLattice`.
        """
