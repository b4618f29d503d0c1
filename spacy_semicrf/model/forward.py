"""The model's score, and the one forward pass that tagging, training and `explain` all take.

terms of tokens -> token scores -> candidates -> terms of segments -> lattice -> factors
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..features.batch import Batch, Chains
from ..features.terms import Backprop, LookUp, Rows, Term
from ..inference.arcs import backprop_arcs, make_arcs, score_arcs
from ..inference.candidates import Chain, Codes, encode, filter_segments, likely_segments
from ..inference.lattice import Floats, Marginals
from ..inference.skip_chain import Cover
from ..inference.tags import TokenScores, restrict, weigh_inner
from ..native.hashing import Ints
from .distribution import Distribution
from .factors import factors_of
from .factors.interface import Pass
from .model import Model
from .weights import Lookup, backprop_token_scores, to_token_scores


class Target(NamedTuple):
    """What is known of some chains, as arcs taken away.

    scores: the token scores, with -inf for each tag that is known to be wrong.
    wrong: (segments, 3) the start, end and label of segments that are known to be wrong.
    """

    scores: TokenScores
    wrong: Ints


class Forward:
    """One pass of a model over some chains of a batch. It is made with the token scores.

    `choose` then gives it its candidates, `distribution` their lattice, and `backward` leaves the
    gradient in the `gradients` of `by_token`, `by_segment` and `by_link`.
    """

    def __init__(
        self,
        model: Model,
        batch: Batch,
        chains: Chains,
        *,
        dropout: float = 0.0,
        seed: int = 0,
        totals: Rows | None = None,
    ) -> None:
        """Score the tokens.

        totals: to save work, the `totals` of an earlier pass over the same chains. Its model may
            differ from this one in the bias and the factors, but in nothing else.
        """
        if model.decodes_jointly and batch.bases is None:
            # Varied text has the bases' tags but not their lattice, so it is read as a cascade.
            base = model.balance.base._replace(weight=math.inf)
            model = model.with_balance(model.balance._replace(base=base))
        self.model, self.batch, self.chains = model, batch, chains
        self.by_token = Lookup(model.weights.tokens, dropout, seed)
        self.by_segment = Lookup(model.weights.segments, dropout, seed)
        self.by_link = Lookup(model.weights.segments, dropout, seed + 1)
        positions = chains.positions
        if totals is None:
            terms = model.token_terms
            totals, self._to_tokens = sum_terms(
                terms, self.by_token, batch, positions, positions + 1
            )
        self.totals, self.scores = totals, to_token_scores(totals, model.balance.bias)
        weigh_inner(self.scores, model.features.inner_shares)
        restrict(self.scores, batch.open_tags[positions])
        given = Pass(model, batch, positions, self.by_token, self.by_segment, self.by_link)
        self.factors = [factor(given) for factor in factors_of(model)]

    def candidates(self, floor: float, chain: Chain | None = None) -> Codes:
        """The segments that pass the filter, and those that the terms propose, sorted.

        chain: the `tag_chain` of `scores`, if the caller has already computed it.
        """
        model, (positions, bounds) = self.model, self.chains
        if (own := model.features.filter) is not None:
            starts, ends = own.segments(self.batch, self.chains)
            labels = np.arange(1, n_labels := model.weights.n_labels)
            codes = encode(starts[:, None], ends[:, None], labels, len(positions), n_labels).ravel()
        elif chain is not None:
            codes = likely_segments(chain, floor)
        else:
            scores = self.scores
            for factor in self.factors:
                scores = factor.for_filter(scores)
            codes = filter_segments(scores, model.weights.transitions, bounds, floor)
        return with_proposals(codes, model.terms, self.batch, self.chains, self.scores)

    def choose(self, codes: Codes | None = None) -> "Forward":
        """Score these candidates, or else the filter's."""
        model, (positions, bounds) = self.model, self.chains
        if codes is None:
            codes = self.candidates(model.features.feature_set.floor)
        arcs = self._arcs = make_arcs(codes, bounds, model.weights.n_labels)
        starts, ends = positions[arcs.segment_starts], positions[arcs.segment_ends - 1] + 1
        self._by_segment, self._to_segments = sum_terms(
            model.segment_terms, self.by_segment, self.batch, starts, ends
        )
        self._gradients: list[tuple[Marginals, int]] = []
        return self

    def distribution(self, target: Target | None = None) -> Distribution:
        """The distribution over all paths, or over those that agree with a target."""
        arcs, weights, (positions, bounds) = self._arcs, self.model.weights, self.chains
        scores = score_arcs(
            arcs, self.scores if target is None else target.scores, self._by_segment
        )
        if target is not None and len(target.wrong):
            wrong = set(map(tuple, target.wrong[np.isin(target.wrong[:, 0], positions)].tolist()))
            places = np.c_[positions[arcs.starts], positions[arcs.ends - 1] + 1, arcs.labels]
            scores[[tuple(arc) in wrong for arc in places.tolist()]] = -np.inf
        lattice, gradients = arcs.lattice(scores, bounds, weights.transitions), self._gradients
        distribution = Distribution(
            lattice,
            Cover(arcs.starts, arcs.ends, arcs.labels),
            positions,
            weights.n_labels,
            lambda gradient, sign: gradients.append((gradient, sign)),
        )
        for factor in self.factors:
            distribution = factor(distribution)
        return distribution

    def backward(self, d_scores: TokenScores, d_transitions: Floats) -> None:
        """Carry the gradient back to the weights.

        The gradients that the distributions' backprops were given are first added to the arguments.
        """
        d_arcs = np.zeros(len(self._arcs.starts))
        for gradient, sign in self._gradients:
            d_arcs += sign * gradient.arcs
            d_transitions += sign * gradient.transitions
        if self.model.features.feature_set.plain_edges:
            # A sentence's edge shares its transitions with O, in the rows and in the columns.
            for side in d_transitions, d_transitions.T:
                side[0] = side[-1] = (side[0] + side[-1]) / 2
            d_transitions[:: len(d_transitions) - 1, :: len(d_transitions) - 1] = 0.0
        d_transitions[0, 0] = 0.0
        self._to_segments(backprop_arcs(self._arcs, d_arcs, d_scores))
        weigh_inner(d_scores, self.model.features.inner_shares)
        self._to_tokens(backprop_token_scores(d_scores))


def decode(model: Model, batch: Batch) -> Distribution:
    return Forward(model, batch, batch.sentences()).choose().distribution()


def with_proposals(
    codes: Codes, terms: Sequence[Term], batch: Batch, chains: Chains, scores: TokenScores
) -> Codes:
    for term in terms:
        if (proposed := term.candidates(batch, chains, scores)) is not None:
            codes = np.concatenate([codes, proposed])
            codes.sort(kind="stable")
    return codes


def sum_terms(
    terms: Sequence[Term], look_up: LookUp, batch: Batch, starts: Ints, ends: Ints
) -> tuple[Rows, Backprop]:
    totals, first = terms[0].forward(look_up, batch, starts, ends)
    backprops = [first]
    for term in terms[1:]:
        rows, backprop = term.forward(look_up, batch, starts, ends)
        totals += rows
        backprops.append(backprop)

    def backprop_all(d_totals: Rows) -> None:
        for backprop in backprops:
            backprop(d_totals)

    return totals, backprop_all
