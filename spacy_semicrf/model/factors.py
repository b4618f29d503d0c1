"""Factors: each turns a distribution into another, and carries a gradient back.

A factor is made for one forward pass. It looks its weights up once, and can then be applied to
several distributions over the same arcs: all paths, and the right ones.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..features.batch import Batch
from ..features.builtin import BaseTerm
from ..features.repeats import skip_links
from ..features.terms import LookUp
from ..inference.lattice import Marginals
from ..inference.memory import forget, plain_labels, remember
from ..inference.product import Trellis
from ..inference.skip_chain import Cover, Links, propagate
from ..inference.tags import ROLES, TokenScores, role_of
from ..native.hashing import Ints, Keys
from .distribution import Distribution
from .model import Model
from .weights import to_token_scores

Parts = Iterator[tuple[str, float]]

_PRECEDING = np.uint64(0x452821E638D01377)


class Factor(Protocol):
    def __call__(self, inner: Distribution) -> Distribution: ...

    def shares(self, final: Distribution, start: int, end: int, label: int) -> Parts:
        """What it added to a segment's score on the way to `final`, its latest use."""


class PrecedingEntity:
    """Scores an entity's label by that of the one before it (Okanohara et al. 2006)."""

    def __init__(self, model: Model, batch: Batch, look_up: LookUp) -> None:
        self._bounds = batch.tokens.bounds
        keys = np.arange(1, model.weights.n_labels, dtype=np.uint64)[:, None] + _PRECEDING
        emphasis = model.features.feature_set.emphasis
        self._memory, self._backprop = look_up(keys.repeat(emphasis, axis=1))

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


class BaseProduct:
    """The product with the bases' lattice. Training is cascaded, so no gradient passes it."""

    def __init__(self, model: Model, batch: Batch, look_up: LookUp) -> None:
        assert batch.bases is not None
        self._batch, self._bases, self._look_up = batch, batch.bases, look_up
        self._weight, marginal_share = model.balance.base
        self._share = 1 - marginal_share
        self._term, tags = BaseTerm(model.features.base_templates, 0, 0), self._bases.tags
        rows, _ = look_up(self._term.keys(batch, tags.tokens, tags.values))
        self._by_tag = to_token_scores(rows, 0.0) * np.float32(self._share)

    def at_best(self) -> TokenScores:
        """What the bases can add to each token's scores, less the price of an unlikely tag.

        The filter sees this, so a candidate may rest on a base's second thoughts.
        """
        tags, total = self._bases.tags, np.zeros((1, 1, 1), np.float32)
        prices = self._weight * np.log(np.maximum(tags.marginals, 1e-30))
        for layer in self._bases.tags_of_edges.T:
            used = np.flatnonzero(np.bincount(layer, minlength=len(prices)))
            tokens = tags.tokens[used]
            firsts = np.flatnonzero(np.diff(tokens, prepend=-1))
            price = prices[used] - np.maximum.reduceat(prices[used], firsts)[tokens]
            offers = self._by_tag[used] + price.astype(np.float32)[:, None, None]
            total = total + np.maximum.reduceat(offers, firsts)
        return total

    def __call__(self, inner: Distribution) -> Distribution:
        unmarked = np.zeros(len(inner.lattice.starts), bool)
        task = Trellis.of(inner.lattice, unmarked, plain_labels(inner.n_labels))
        bases = self._bases.trellis
        product, self._edges = task.times(bases._replace(scores=bases.scores * self._weight))
        by_tag = self._by_tag.reshape(len(self._by_tag), -1)
        for tags in self._bases.tags_of_edges[self._edges].T:
            product.scores[:] += by_tag[tags, product.tags[:, 0]]
        cover = Cover(product.tokens, product.tokens + 1, product.tags[:, 0] // ROLES)
        lattice = product.lattice(self._bases.bounds)
        return replace(inner, lattice=lattice, cover=cover, product=product)

    def shares(self, final: Distribution, start: int, end: int, label: int) -> Parts:
        on_path = self._bases.tags_of_edges[self._edges[final.best]]
        for token in range(start, end):
            tags = self._bases.tags.where(on_path[token])
            weights = np.full(len(tags.tokens), self._share)
            for name, row in self._term.shares_of(self._look_up, self._batch, tags, weights):
                scores = to_token_scores(row.astype(np.float32)[None], 0.0)
                yield name, scores[0, label, role_of(token, start, end)]


class SkipChain:
    """Links between a word's mentions, which score them for having one label."""

    def __init__(self, model: Model, batch: Batch, positions: Ints, look_up: LookUp) -> None:
        self._rounds = model.features.feature_set.link_rounds
        ends, keys = link_keys(model, batch, positions)
        agreement, self._backprop = look_up(keys)
        self._links = Links(ends, agreement.astype(np.float64) * model.balance.skip_chain)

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
    templates, reach = model.features.link_templates, model.features.feature_set.link_reach
    ends = skip_links(batch.columns, positions, batch.tokens.owners(positions), reach)
    left, right = (batch.keys(templates, side, side + 1) for side in positions[ends.T.copy()])
    return ends, np.hstack([left, right, templates.salts + (left == right)])
