"""The loss of a batch and its gradient: Sarawagi and Cohen's (2004) equations 5 to 7.

The loss is -log P(the paths that agree with what is known), so partial labels need no special case.
It is taken twice: over the lattice of candidates, and over the filter's chain of tags, which keeps
the token scores good enough to choose candidates by themselves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...features.batch import Chains
from ...inference.candidates import Codes, add_expectations, likely_segments, tag_chain
from ...inference.lattice import Floats
from ...inference.tags import INSIDE, ONLY, ROLES, TokenScores, restrict
from ...model.distribution import Distribution
from ...model.forward import Forward, Target
from ...model.model import Model
from ...model.weights import TableGradient
from ...native.hashing import Ints
from ...native.jit import inline, kernel
from ..dataset import Dataset


def likelihood(every: Distribution, right: Distribution) -> float:
    """-log P(right paths)."""
    every.backprop(every.partition, 1)
    right.backprop(right.partition, -1)
    return every.partition.log_partition - right.partition.log_partition


class Objective(NamedTuple):
    """How the loss is taken.

    dropout: the share of features that are hidden.
    margin: the score by which each right tag should beat the others (softmax-margin).
    filter_weight: the weight of the filter's loss beside the lattice's.
    floor: the least probability of a candidate, if not the feature set's.
    compare: gives the loss of all paths against the right ones, and backpropagates it.
    only_links: whether the skip chain's weights alone get a gradient.
    """

    dropout: float = 0.0
    margin: float = 0.0
    filter_weight: float = 0.1
    floor: float | None = None
    compare: Callable[[Distribution, Distribution], float] = likelihood
    only_links: bool = False


class Gradient(NamedTuple):
    """candidates: those over which the loss was taken."""

    loss: float
    tokens: list[TableGradient]
    segments: list[TableGradient]
    transitions: Floats
    candidates: Codes


class TagLoss:
    """The loss over all segments by token scores alone, times `weight`, and its gradient."""

    def __init__(
        self, scores: TokenScores, transitions: Floats, tags: Ints, bounds: Ints, weight: float
    ) -> None:
        self.right_scores = scores.copy()
        restrict(self.right_scores, tags)
        self.every = tag_chain(scores, transitions, bounds)
        self.right = tag_chain(self.right_scores, transitions, bounds)
        self.loss = weight * (self.every.log_partition - self.right.log_partition)
        self.d_scores = np.zeros(scores.shape, np.float32)
        self.d_transitions = np.zeros(transitions.shape)
        for chain, scale in (self.every, weight), (self.right, -weight):
            add_expectations(chain, transitions, bounds, scale, self.d_scores, self.d_transitions)


def gradient(
    objective: Objective,
    model: Model,
    data: Dataset,
    chains: Chains,
    *,
    seed: int = 0,
    codes: Codes | None = None,
) -> Gradient:
    """The loss of a batch and its gradient.

    seed: picks the features to hide. codes: candidates to use in place of the filter's.
    """
    forward = Forward(model, data.batch, chains, dropout=objective.dropout, seed=seed)
    tags = data.tags[chains.positions]
    _handicap(forward.scores, tags, objective.margin, model.features.inner_shares)
    transitions, weight = model.weights.transitions, objective.filter_weight
    by_tags = TagLoss(forward.scores, transitions, tags, chains.bounds, weight)
    if codes is None:
        floor = model.features.feature_set.floor if objective.floor is None else objective.floor
        likely = forward.candidates(floor, by_tags.every), likely_segments(by_tags.right, floor)
        codes = np.sort(np.concatenate(likely))
    forward.choose(codes)
    right = forward.distribution(Target(by_tags.right_scores, data.wrong))
    loss = by_tags.loss + objective.compare(forward.distribution(), right)
    links = forward.by_link.gradients
    if objective.only_links:
        return Gradient(loss, [], links, np.zeros(transitions.shape), codes)
    forward.backward(by_tags.d_scores, by_tags.d_transitions)
    tokens, segments = forward.by_token.gradients, forward.by_segment.gradients
    return Gradient(loss, tokens, segments + links, by_tags.d_transitions, codes)


@inline
def largest(rows: NDArray[np.float32], row: int) -> np.float32:
    """The largest absolute value in a row."""
    size = np.float32(0.0)
    for column in range(rows.shape[1]):
        size = max(size, abs(rows[row, column]))
    return size


@kernel
def _handicap(scores: TokenScores, tags: Ints, margin: float, inner_shares: NDArray) -> None:
    """Lower the score of each known tag, in place, so that it must win by `margin`.

    The tags of longer entities must win by half as much again: they are the ones that get missed.
    Between O and an inner tag, only that tag's share of the margin is asked for.
    """
    for token in range(len(tags)):
        if tags[token] >= 0:
            label, role = divmod(tags[token], ROLES)
            scores[token, label, role] -= margin if role == ONLY else 1.5 * margin
            for long in range(1, len(inner_shares) + 1):
                if label == 0:
                    scores[token, long, INSIDE] -= (1 - inner_shares[long - 1]) * margin
                elif label == long and role == INSIDE:
                    scores[token, 0, ONLY] -= (1 - inner_shares[long - 1]) * 1.5 * margin
