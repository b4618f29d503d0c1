"""What base models say of a batch (Sutton and McCallum 2005, section 5)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from spacy.strings import hash_string

from ..inference.lattice import Floats, arc_marginals
from ..inference.product import Trellis
from ..inference.tags import ROLES
from ..native.arrays import concatenate_ranges
from ..native.hashing import Ints, Keys

FLOOR = 1e-3
"""A base leaves out the segments whose marginal is below this."""


class BaseUse(NamedTuple):
    """How a model uses its bases.

    weight: of their scores in joint decoding. 0 ignores them; infinity never revises them.
    marginal_share: the share of their evidence that comes from their marginals, rather than from
        their tags on the path at hand.
    """

    weight: float
    marginal_share: float = 0.0


NO_BASE, CASCADE = BaseUse(0.0), BaseUse(math.inf)


class BaseTags(NamedTuple):
    """The tags that bases might give to tokens, sorted by token.

    values: a key for the layer and the tag.
    marginals, best: the tag's probability, and 1 if it is part of the base's own answer.
    """

    tokens: Ints
    values: Keys
    marginals: Floats
    best: Floats

    def where(self, keep: np.ndarray) -> "BaseTags":
        return BaseTags(*(array[keep] for array in self))

    def at(self, positions: Ints) -> "BaseTags":
        """The tags of some tokens, which are numbered by their place in `positions`."""
        firsts, ends = self.tokens.searchsorted(positions), self.tokens.searchsorted(positions + 1)
        places, _ = concatenate_ranges(firsts, ends)
        owners = np.arange(len(positions), dtype=np.int32).repeat(ends - firsts)
        return self.where(places)._replace(tokens=owners)


NO_TAGS = BaseTags(np.empty(0, np.int32), np.empty(0, np.uint64), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class BaseLattice:
    """The product of the bases' lattices, with a layer for each model.

    labels: each layer's labels, from its label 1 on. bounds: the sentences.
    """

    trellis: Trellis
    labels: Sequence[Sequence[str]]
    bounds: Ints

    def times(self, other: "BaseLattice") -> "BaseLattice":
        product, _ = self.trellis.times(other.trellis)
        return BaseLattice(product, [*self.labels, *other.labels], self.bounds)

    @cached_property
    def marginals(self) -> Floats:
        """The probability of each edge."""
        return arc_marginals(self.trellis.lattice(self.bounds))

    @cached_property
    def _meanings(self) -> dict[int, tuple[int, str, int]]:
        """The layer, label and role that the value of each tag stands for."""
        return {
            hash_string(f"{layer}:{label}:{role}"): (layer, label, role)
            for layer, labels in enumerate(self.labels)
            for label in ("", *labels)
            for role in range(ROLES)
        }

    def name_of(self, value: int) -> str:
        """A tag in words."""
        layer, label, role = self._meanings[value]
        base = "the base" if len(self.labels) == 1 else f"base {layer + 1}"
        part = ("the start of ", "the inside of ", "the end of ", "")[role]
        return f"{base} takes it for {part + label if label else 'no entity'}"

    @cached_property
    def _distinct(self) -> tuple[Ints, Keys, Ints]:
        """The token and value of every tag, and the tags of each edge."""
        names = list(self._meanings)
        offsets = np.cumsum([0, *((len(labels) + 1) * ROLES for labels in self.labels[:-1])])
        codes = self.trellis.tokens[:, None].astype(np.int64) * len(names)
        distinct, inverse = np.unique(codes + self.trellis.tags + offsets, return_inverse=True)
        tokens, tags = np.divmod(distinct, len(names))
        of_edges = inverse.reshape(self.trellis.tags.shape).astype(np.int32)
        return tokens.astype(np.int32), np.array(names, np.uint64)[tags], of_edges

    @property
    def tags_of_edges(self) -> Ints:
        """(edges, layers) places in `tags`."""
        return self._distinct[2]

    @cached_property
    def tags(self) -> BaseTags:
        tokens, values, of_edges = self._distinct
        marginals, best = (
            np.bincount(of_edges.ravel(), by_edge.repeat(of_edges.shape[1]), len(tokens))
            for by_edge in (self.marginals, self.trellis.best)
        )
        return BaseTags(tokens, values, marginals.astype(np.float64), best.astype(np.float64))
