"""The loss of a batch and its gradient: Sarawagi and Cohen's (2004) equations 5 to 7.

The loss is -log P(the paths that agree with what is known), so partial labels need no special case.
It is taken twice: over the lattice of candidates, and over the filter's chain of tags, which keeps
the token scores good enough to choose candidates by themselves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..features.extractor import Features
from ..hashing import Ints
from ..inference.arcs import Arcs, backprop_arcs, make_arcs, score_arcs
from ..inference.candidates import Chain, Codes, add_expectations, likely_segments, tag_chain
from ..inference.lattice import Floats, Lattice, Marginals, marginals
from ..inference.memory import forget
from ..inference.skip_chain import Links, propagate
from ..inference.tags import ONLY, ROLES, TokenScores, restrict
from ..jit import kernel
from ..model.graph import FLOOR, make_graph, naive_bayes_segments
from ..model.weights import Weights, backprop_token_scores, to_token_scores
from .dataset import Batch, Dataset
from .lookup import Lookup, TableGradient, token_totals


def likelihood(every: Lattice, right: Lattice) -> Marginals:
    """The loss -log P(right paths) as `log_partition`, with its gradient."""
    ours, theirs = marginals(every), marginals(right)
    return Marginals(
        ours.arcs - theirs.arcs,
        ours.transitions - theirs.transitions,
        ours.log_partition - theirs.log_partition,
    )


class Objective(NamedTuple):
    """How the loss is taken.

    dropout: the share of features that are hidden.
    margin: the score by which each right tag should beat the others (softmax-margin).
    filter_weight: the weight of the filter's loss beside the lattice's.
    floor: the least probability of a candidate.
    compare: the loss of a lattice, given the same with its wrong arcs taken away.
    """

    dropout: float = 0.0
    margin: float = 0.0
    filter_weight: float = 0.1
    floor: float = FLOOR
    compare: Callable[[Lattice, Lattice], Marginals] = likelihood


class Gradient(NamedTuple):
    """candidates: those over which the loss was taken."""

    loss: float
    tokens: list[TableGradient]
    segments: list[TableGradient]
    transitions: Floats
    candidates: Codes


class TagLoss(NamedTuple):
    """A loss and its gradient, and what they were made from: all paths, and the right ones."""

    loss: float
    d_scores: TokenScores
    d_transitions: Floats
    right_scores: TokenScores
    chain: Chain
    right_chain: Chain


def tag_loss(
    scores: TokenScores,
    transitions: Floats,
    data: Dataset,
    positions: Ints,
    bounds: Ints,
    weight: float,
) -> TagLoss:
    """The loss over all segments by token scores alone. It closes whitespace in `scores`."""
    restrict(scores, data.tokens.open_tags[positions])
    right_scores = scores.copy()
    restrict(right_scores, data.tags[positions])
    chain, right_chain = (tag_chain(own, transitions, bounds) for own in (scores, right_scores))
    d_scores, d_transitions = np.zeros(scores.shape, np.float32), np.zeros(transitions.shape)
    for own, scale in (chain, weight), (right_chain, -weight):
        add_expectations(own, transitions, bounds, scale, d_scores, d_transitions)
    loss = weight * (chain.log_partition - right_chain.log_partition)
    return TagLoss(loss, d_scores, d_transitions, right_scores, chain, right_chain)


def gradient(
    objective: Objective,
    features: Features,
    weights: Weights,
    data: Dataset,
    batch: Batch,
    *,
    seed: int = 0,
    codes: Codes | None = None,
) -> Gradient:
    """The loss of a batch and its gradient.

    seed: picks the features to hide. codes: candidates to use in place of the filter's.
    """
    tokens, (positions, bounds), transitions = data.tokens, batch, weights.transitions
    by_token = Lookup(weights.tokens, objective.dropout, seed)
    by_segment = Lookup(weights.segments, objective.dropout, seed)
    totals, backprop_totals = token_totals(by_token, features, data, positions)
    scores = to_token_scores(totals)
    _handicap(scores, data.tags[positions], objective.margin)
    loss, d_scores, d_transitions, right_scores, chain, right_chain = tag_loss(
        scores, transitions, data, positions, bounds, objective.filter_weight
    )

    if codes is None:
        codes = naive_bayes_segments(features, tokens, positions, bounds, weights.n_labels)
        codes = likely_segments(chain, objective.floor) if codes is None else codes
        codes = np.concatenate([codes, likely_segments(right_chain, objective.floor)])
        codes.sort()
    arcs = make_arcs(codes, bounds, weights.n_labels)
    starts, ends = positions[arcs.segment_starts], positions[arcs.segment_ends - 1] + 1
    segment_scores, backprop_segments = by_segment(features.segment_keys(tokens, starts, ends))
    every_arc, right_arcs = (
        score_arcs(arcs, own, segment_scores) for own in (scores, right_scores)
    )
    if len(data.wrong):
        right_arcs[_are_wrong(arcs, positions, data.wrong)] = -np.inf
    memory = None
    if features.settings.preceding_entity:
        memory, backprop_memory = by_segment(features.memory_keys(weights.n_labels))
    every, right = (
        make_graph(arcs, s, bounds, transitions, memory) for s in (every_arc, right_arcs)
    )

    lattices = every.lattice, right.lattice
    if features.settings.skip_chain:
        link_ends, keys = features.links(tokens, positions)
        agreement, backprop_links = by_segment(keys)
        links = Links(link_ends, agreement.astype(np.float64))
        ours, theirs = (propagate(own, every.cover, links) for own in lattices)
        lattices = ours.lattice, theirs.lattice
        loss += ours.correction - theirs.correction
        backprop_links(ours.agreement - theirs.agreement)
    d_arcs, d_moves, lattice_loss = objective.compare(*lattices)
    if every.origins is not None:
        d_arcs = np.bincount(every.origins, d_arcs).astype(np.float64)
        d_moves, d_memory = forget(d_moves)
        backprop_memory(d_memory)
    d_transitions += d_moves
    d_transitions[0, 0] = 0.0
    backprop_segments(backprop_arcs(arcs, d_arcs, d_scores))
    backprop_totals(backprop_token_scores(d_scores))
    return Gradient(
        loss + lattice_loss, by_token.gradients, by_segment.gradients, d_transitions, codes
    )


def _are_wrong(arcs: Arcs, positions: Ints, wrong: Ints) -> list[bool]:
    """Whether each arc is one of the segments in `wrong`."""
    near = set(map(tuple, wrong[np.isin(wrong[:, 0], positions)].tolist()))
    places = np.c_[positions[arcs.starts], positions[arcs.ends - 1] + 1, arcs.labels]
    return [tuple(arc) in near for arc in places.tolist()]


@kernel
def _handicap(scores: TokenScores, tags: Ints, margin: float) -> None:
    """Lower the score of each known tag, in place, so that it must win by `margin`.

    The tags of longer entities must win by half as much again: they are the ones that get missed.
    """
    for token in range(len(tags)):
        if tags[token] >= 0:
            label, role = divmod(tags[token], ROLES)
            scores[token, label, role] -= margin if role == ONLY else 1.5 * margin
