"""Joint decoding with other models (Sutton and McCallum 2005, section 5)."""

from dataclasses import replace

import numpy as np

from ...features.builtin import BaseTerm
from ...inference.memory import plain_labels
from ...inference.product import Trellis
from ...inference.skip_chain import Cover
from ...inference.tags import ROLES, TokenScores, role_of
from ..distribution import Distribution
from ..model import Model
from ..weights import to_token_scores
from .interface import Factor, Parts, Pass


class BaseProduct(Factor):
    """The product with the bases' lattice. Training is cascaded, so no gradient passes it."""

    def __init__(self, given: Pass) -> None:
        model, batch, look_up = given.model, given.batch, given.by_token
        assert batch.bases is not None
        self._batch, self._bases, self._look_up = batch, batch.bases, look_up
        self._weight, marginal_share = model.balance.base
        self._share = 1 - marginal_share
        self._term, tags = BaseTerm(model.features.base_templates, 0, 0), self._bases.tags
        rows, _ = look_up(self._term.keys(batch, tags.tokens, tags.values))
        self._by_tag = to_token_scores(rows, 0.0) * np.float32(self._share)

    def for_filter(self, scores: TokenScores) -> TokenScores:
        """Add the most that the bases can give each token, less the price of an unlikely tag.

        So a candidate may rest on a base's second thoughts.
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
        return scores + total

    @staticmethod
    def is_part_of(model: Model) -> bool:
        return model.decodes_jointly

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
