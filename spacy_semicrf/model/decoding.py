"""From token scores to entities: filter, score the candidates, and decode their lattice."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..features.evidence import Evidence, Readings
from ..features.extractor import Features
from ..features.tokens import Tokens
from ..hashing import Ints
from ..inference.arcs import make_arcs, score_arcs
from ..inference.candidates import filter_segments
from ..inference.lattice import Floats, Lattice, arc_marginals, best_path
from ..inference.memory import plain_labels
from ..inference.product import Trellis
from ..inference.skip_chain import Cover, Links, propagate
from ..inference.tags import ROLES, TokenScores, biased
from ..jit import kernel
from .calibration import Calibration
from .graph import FLOOR, make_graph, naive_bayes_segments
from .weights import Weights, to_token_scores


class Segments(NamedTuple):
    """A batch's candidate entities, sorted by start, end and label.

    chosen: whether each lies on the best path.
    """

    starts: Ints
    ends: Ints
    labels: Ints
    probabilities: Floats
    chosen: NDArray[np.bool_]

    def where(self, keep: NDArray) -> "Segments":
        return Segments(*[array[keep] for array in self])

    @classmethod
    def none(cls) -> "Segments":
        places = np.empty(0, np.int32)
        return cls(places, places, places, np.empty(0), np.empty(0, bool))

    @classmethod
    def of_layer(cls, trellis: Trellis, layer: int, probabilities: Floats) -> "Segments":
        """One layer's entities, given the probability of each edge."""
        edges = np.flatnonzero(trellis.lengths[:, layer])
        starts, labels = trellis.tokens[edges], trellis.tags[edges, layer] // ROLES
        ends = starts + trellis.lengths[edges, layer]
        codes = (starts * np.int64(len(trellis.widths)) + ends) * (
            labels.max(initial=0) + 1
        ) + labels
        _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        totals, chosen = (
            np.bincount(inverse, own[edges], len(first)).astype(np.float64)
            for own in (probabilities, trellis.best)
        )
        return cls(starts[first], ends[first], labels[first], totals, chosen > 0)


def token_scores(features: Features, weights: Weights, tokens: Tokens) -> TokenScores:
    """Score tokens a feature at a time, which needs no preparation. `Tagger` is faster in use."""
    positions = np.arange(len(tokens), dtype=np.int32)
    parts = np.array_split(positions, len(positions) // 4096 + 1)
    totals = [weights.tokens.total(features.token_keys(tokens, part)) for part in parts]
    if (vectors := features.resources.vectors) is not None:
        matrix = weights.tokens.total(vectors.keys)
        for own, part in zip(totals, parts, strict=True):
            own += features.token_vectors(tokens, part) @ matrix
    return to_token_scores(np.concatenate(totals))


class Decoding:
    """One batch's lattice under one model: with its bases' lattices, if it decodes jointly.

    messages: with a skip chain, the ends of its links and what it adds to each one's labels.
    """

    def __init__(
        self,
        features: Features,
        weights: Weights,
        tokens: Tokens,
        scores: TokenScores,
        choices: Calibration,
    ) -> None:
        self._n_labels = weights.n_labels
        self._product: Trellis | None = None
        self._evidence = None
        positions, bounds = np.arange(len(tokens), dtype=np.int32), tokens.bounds
        scores = filter_scores = biased(scores, choices.bias)
        evidence = tokens.evidence if choices.base_weight and len(tokens) else None
        is_joint = choices.base_weight < math.inf
        if evidence is not None:
            self._evidence = evidence
            readings, share = evidence.readings, choices.marginal_share
            keys = features.reading_keys(tokens, readings.tokens, readings.values)
            by_reading = to_token_scores(weights.tokens.total(keys))
            self._marginal_share, self._shares = share, share * readings.weights
            if not is_joint:
                self._shares += (1 - share) * evidence.best.weights
            _add_readings(scores, readings.tokens, self._shares, by_reading)
            if is_joint:
                by_reading *= 1 - share
                filter_scores = scores + _at_best(evidence, by_reading, choices.base_weight)

        codes = naive_bayes_segments(features, tokens, positions, bounds, weights.n_labels)
        if codes is None:
            codes = filter_segments(filter_scores, weights.transitions, bounds, FLOOR)
        arcs = make_arcs(codes, bounds, weights.n_labels)
        keys = features.segment_keys(tokens, arcs.segment_starts, arcs.segment_ends)
        arc_scores = score_arcs(arcs, scores, weights.segments.total(keys))
        memory = None
        if features.settings.preceding_entity:
            memory = weights.segments.total(features.memory_keys(weights.n_labels))
        graph = make_graph(arcs, arc_scores, bounds, weights.transitions, memory)
        self._lattice, self._cover = graph.lattice, graph.cover
        if evidence is not None and is_joint:
            self._multiply(evidence, by_reading, choices.base_weight)
        if features.settings.skip_chain:
            ends, keys = features.links(tokens, positions)
            links = Links(ends, weights.segments.total(keys).astype(np.float64))
            self._lattice, _, messages, _ = propagate(self._lattice, self._cover, links)
            self.messages = ends.ravel(), messages.reshape(ends.size, weights.n_labels)

    def _multiply(self, evidence: Evidence, by_reading: TokenScores, base_weight: float) -> None:
        """Take the product with the bases, whose scores count `base_weight` times."""
        task = self._own_trellis(np.zeros(len(self._lattice.starts), bool))
        bases = evidence.trellis._replace(scores=evidence.trellis.scores * base_weight)
        product, self._base_edges = task.times(bases)
        by_tag = by_reading.reshape(len(by_reading), -1)
        for readings in evidence.readings_of_edges[self._base_edges].T:
            product.scores[:] += by_tag[readings, product.tags[:, 0]]
        self._product, self._lattice = product, product.lattice(evidence.bounds)
        self._cover = Cover(product.tokens, product.tokens + 1, product.tags[:, 0] // ROLES)

    def _own_trellis(self, best: NDArray[np.bool_]) -> Trellis:
        return Trellis.of(self._lattice, best, plain_labels(self._n_labels))

    @property
    def is_joint(self) -> bool:
        return self._product is not None

    @cached_property
    def trellis(self) -> Trellis:
        """The model's layer, and its bases' if it `is_joint`, with the best path marked."""
        best = best_path(self._lattice)
        if self._product is None:
            return self._own_trellis(best)
        return self._product._replace(scores=self._lattice.scores, best=best)

    @property
    def readings(self) -> Readings | None:
        """The bases' tags by how much each counts on the best path, unless they are ignored."""
        if (evidence := self._evidence) is None:
            return None
        shares = self._shares.copy()
        if self.is_joint:
            on_path = evidence.readings_of_edges[self._base_edges[self.trellis.best]]
            shares[on_path.ravel()] += 1 - self._marginal_share
        return evidence.readings._replace(weights=shares).where(shares > 0)

    @cached_property
    def probabilities(self) -> Floats:
        """The marginal of each arc: if it `is_joint`, of each edge of `trellis`."""
        return arc_marginals(self._lattice)

    def segments(self, *, with_marginals: bool = True) -> Segments:
        """The model's candidates. Without marginals, which take longer, they all have 0."""
        if self._product is None:
            return _entities(self._lattice, self._cover.labels, with_marginals)
        probabilities = self.probabilities if with_marginals else np.zeros(len(self._cover.starts))
        return Segments.of_layer(self.trellis, 0, probabilities)


@kernel
def _entities(lattice: Lattice, labels: Ints, with_marginals: bool) -> Segments:
    """The arcs that are entities by `labels`."""
    chosen = best_path(lattice)
    probabilities = arc_marginals(lattice) if with_marginals else np.zeros(len(labels))
    starts, ends, own = lattice.starts.copy(), lattice.ends.copy(), labels.copy()
    count = 0
    for arc in range(len(labels)):
        starts[count], ends[count], own[count] = starts[arc], ends[arc], own[arc]
        probabilities[count], chosen[count] = probabilities[arc], chosen[arc]
        count += labels[arc] > 0
    return Segments(
        starts[:count], ends[:count], own[:count], probabilities[:count], chosen[:count]
    )


@kernel
def _add_readings(
    scores: TokenScores, tokens: Ints, shares: Floats, by_reading: TokenScores
) -> None:
    for reading, token in enumerate(tokens):
        for label in range(scores.shape[1] if shares[reading] else 0):
            for role in range(ROLES):
                scores[token, label, role] += shares[reading] * by_reading[reading, label, role]


def _at_best(evidence: Evidence, by_reading: TokenScores, base_weight: float) -> TokenScores:
    """What the bases can add to each token's scores, less the price of an unlikely reading.

    The filter sees this, so a candidate may rest on a base's second thoughts.
    """
    readings, total = evidence.readings, np.zeros((1, 1, 1), np.float32)
    prices = base_weight * np.log(np.maximum(readings.weights, 1e-30))
    for layer in evidence.readings_of_edges.T:
        own = np.flatnonzero(np.bincount(layer, minlength=len(prices)))
        tokens = readings.tokens[own]
        firsts = np.flatnonzero(np.diff(tokens, prepend=-1))
        price = (prices[own] - np.maximum.reduceat(prices[own], firsts)[tokens]).astype(np.float32)
        total = total + np.maximum.reduceat(by_reading[own] + price[:, None, None], firsts)
    return total
