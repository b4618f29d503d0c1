"""The skip chain (Sutton and McCallum 2004)."""

from dataclasses import replace

import numpy as np

from ...features.batch import Batch
from ...features.repeats import skip_links
from ...inference.lattice import Marginals
from ...inference.skip_chain import Links, propagate
from ...native.hashing import Ints, Keys
from ..distribution import Distribution
from ..model import Model
from .interface import Factor, Parts, Pass


class SkipChain(Factor):
    """Links between a word's mentions, which score them for having one label."""

    def __init__(self, given: Pass) -> None:
        model = given.model
        self._rounds = model.features.feature_set.link_rounds
        ends, keys = link_keys(model, given.batch, given.positions)
        agreement, self._backprop = given.by_link(keys)
        self._links = Links(ends, agreement.astype(np.float64) * model.balance.skip_chain)

    @staticmethod
    def is_part_of(model: Model) -> bool:
        return model.features.settings.skip_chain and model.balance.skip_chain > 0

    def __call__(self, inner: Distribution) -> Distribution:
        beliefs = self._beliefs = propagate(inner.lattice, inner.cover, self._links, self._rounds)

        def backprop(gradient: Marginals, sign: int) -> None:
            self._backprop(sign * beliefs.agreement.astype(np.float32))
            inner.backprop(gradient, sign)

        correction = inner.correction + beliefs.correction
        return replace(inner, lattice=beliefs.lattice, backprop=backprop, correction=correction)

    def shares(self, final: Distribution, start: int, end: int, label: int) -> Parts:
        tokens = final.positions[self._links.tokens]
        totals = self._beliefs.messages[(start <= tokens) & (tokens < end)].sum(axis=0)
        yield "the labels of its words' other mentions", totals[label] - totals[0]


def link_keys(model: Model, batch: Batch, positions: Ints) -> tuple[Ints, Keys]:
    """The skip links among `positions`, as pairs of places in it, and their keys."""
    templates, reach = model.features.link_templates.arrays, model.features.feature_set.link_reach
    ends = skip_links(batch.columns, positions, batch.tokens.owners(positions), reach)
    left, right = (batch.keys(templates, side, side + 1) for side in positions[ends.T.copy()])
    return ends, np.hstack([left, right, templates.salts + (left == right)])
