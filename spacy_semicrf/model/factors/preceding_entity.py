"""The preceding entity (Okanohara et al. 2006)."""

from dataclasses import replace

import numpy as np

from ...inference.lattice import Marginals
from ...inference.memory import forget, plain_labels, remember
from ...inference.skip_chain import Cover
from ..distribution import Distribution
from ..model import Model
from .interface import Factor, Parts, Pass

_PRECEDING = np.uint64(0x452821E638D01377)


class PrecedingEntity(Factor):
    """Scores an entity's label by that of the one before it."""

    def __init__(self, given: Pass) -> None:
        model, self._bounds = given.model, given.batch.tokens.bounds
        keys = np.arange(1, model.weights.n_labels, dtype=np.uint64)[:, None] + _PRECEDING
        emphasis = model.features.feature_set.emphasis
        self._memory, self._backprop = given.by_segment(keys.repeat(emphasis, axis=1))

    @staticmethod
    def is_part_of(model: Model) -> bool:
        return model.features.settings.preceding_entity

    def __call__(self, inner: Distribution) -> Distribution:
        lattice, origins = remember(inner.lattice, self._memory)

        def backprop(gradient: Marginals, sign: int) -> None:
            d_arcs = np.bincount(origins, gradient.arcs).astype(np.float64)
            d_transitions, d_memory = forget(gradient.transitions)
            self._backprop(sign * d_memory.astype(np.float32))
            inner.backprop(Marginals(d_arcs, d_transitions, gradient.log_partition), sign)

        cover = Cover(lattice.starts, lattice.ends, plain_labels(inner.n_labels)[lattice.labels])
        return replace(inner, lattice=lattice, cover=cover, backprop=backprop)

    def shares(self, final: Distribution, start: int, end: int, label: int) -> Parts:
        if end not in self._bounds:
            yield "the label is its sentence's last", self._memory[label - 1, 0]
