"""What base models say of a batch, as features (Sutton and McCallum 2005, section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from spacy.strings import hash_string

from ..hashing import ABSENT, Ints, Keys, mix
from ..inference.lattice import Floats, arc_marginals
from ..inference.product import Trellis
from ..inference.tags import ROLES
from ..jit import kernel

_LEAST_SHARE = 0.02


class Readings(NamedTuple):
    """Tags that bases give to tokens, sorted by token.

    values: (readings,) a key for the layer and the tag. weights: how much each counts.
    """

    tokens: Ints
    values: Keys
    weights: Floats

    def where(self, keep: np.ndarray) -> "Readings":
        return Readings(*(array[keep] for array in self))


@dataclass(frozen=True)
class Evidence:
    """The bases' answers, a layer for each model.

    labels: each layer's labels, from its label 1 on. bounds: the sentences.
    """

    trellis: Trellis
    labels: Sequence[Sequence[str]]
    bounds: Ints

    def times(self, other: "Evidence") -> "Evidence":
        product, _ = self.trellis.times(other.trellis)
        return Evidence(product, [*self.labels, *other.labels], self.bounds)

    @cached_property
    def marginals(self) -> Floats:
        """The probability of each edge."""
        return arc_marginals(self.trellis.lattice(self.bounds))

    @cached_property
    def _tags(self) -> dict[int, tuple[int, str, int]]:
        """The layer, label and role that each value of a reading stands for."""
        return {
            hash_string(f"{layer}:{label}:{role}"): (layer, label, role)
            for layer, labels in enumerate(self.labels)
            for label in ("", *labels)
            for role in range(ROLES)
        }

    def name_of(self, value: int) -> str:
        """A reading in words."""
        layer, label, role = self._tags[value]
        base = "the base" if len(self.labels) == 1 else f"base {layer + 1}"
        part = ("the start of ", "the inside of ", "the end of ", "")[role]
        return f"{base} takes it for {part + label if label else 'no entity'}"

    @cached_property
    def _distinct(self) -> tuple[Ints, Keys, Ints]:
        """The token and value of every reading, and the readings of each edge."""
        names = list(self._tags)
        offsets = np.cumsum([0, *((len(labels) + 1) * ROLES for labels in self.labels[:-1])])
        codes = self.trellis.tokens[:, None].astype(np.int64) * len(names)
        distinct, inverse = np.unique(codes + self.trellis.tags + offsets, return_inverse=True)
        tokens, tags = np.divmod(distinct, len(names))
        of_edges = inverse.reshape(self.trellis.tags.shape).astype(np.int32)
        return tokens.astype(np.int32), np.array(names, np.uint64)[tags], of_edges

    @property
    def readings_of_edges(self) -> Ints:
        """(edges, layers) numbers among `readings`."""
        return self._distinct[2]

    @cached_property
    def readings(self) -> Readings:
        """Every reading, weighted by its probability."""
        return self._weighted(self.marginals)

    @cached_property
    def best(self) -> Readings:
        """Every reading, weighted 1 if it is part of the bases' own answers and 0 if not."""
        return self._weighted(self.trellis.best)

    def for_training(self, *, marginal: bool) -> Readings:
        readings = self.readings if marginal else self.best
        return readings.where(readings.weights > _LEAST_SHARE)

    def _weighted(self, by_edge: np.ndarray) -> Readings:
        tokens, values, of_edges = self._distinct
        weights = np.bincount(of_edges.ravel(), by_edge.repeat(of_edges.shape[1]), len(tokens))
        return Readings(tokens, values, weights.astype(np.float64))


@kernel
def conjoin(keys: Keys, values: Keys) -> None:
    """Make each row of keys depend on one more value, in place."""
    for row in range(len(keys)):
        for column in range(keys.shape[1]):
            if keys[row, column] != ABSENT:
                keys[row, column] = mix(keys[row, column], values[row])
