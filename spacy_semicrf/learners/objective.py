"""The loss of a batch and its gradient: Sarawagi and Cohen's (2004) equations 5 to 7.

The loss is -log P(the paths that agree with what is known), so partial labels need no special case.
It is taken twice: over the lattice of candidates, and over the filter's chain of tags, which keeps
the token scores good enough to choose candidates by themselves.
"""

from typing import NamedTuple

import numpy as np

from ..features.extractor import Features
from ..hashing import ABSENT, Ints, Keys, mix
from ..inference.arcs import Arcs, backprop_arcs, make_arcs, score_arcs
from ..inference.candidates import add_expectations, likely_segments, tag_chain
from ..inference.lattice import Floats, marginals
from ..inference.tags import ONLY, ROLES, TokenScores, restrict
from ..jit import kernel
from ..model.decoding import FLOOR
from ..model.weights import Rows, Table, Weights, backprop_token_scores, sum_rows, to_token_scores
from .dataset import Batch, Dataset


class Objective(NamedTuple):
    """How the loss is taken.

    dropout: the share of features that are hidden.
    margin: the score by which each right tag should beat the others (softmax-margin).
    filter_weight: the weight of the filter's loss beside the lattice's.
    floor: the least probability of a candidate.
    """

    dropout: float = 0.0
    margin: float = 0.0
    filter_weight: float = 0.1
    floor: float = FLOOR


class TableGradient(NamedTuple):
    """A sparse gradient: every feature of item i has the gradient `items[i]`.

    keys, rows: (items, features) the keys, and their rows in the table or -1.
    """

    keys: Keys
    rows: Ints
    items: Rows


class Gradient(NamedTuple):
    loss: float
    tokens: TableGradient
    segments: TableGradient
    transitions: Floats


def gradient(
    objective: Objective,
    features: Features,
    weights: Weights,
    data: Dataset,
    batch: Batch,
    seed: int = 0,
) -> Gradient:
    """The loss of a batch and its gradient. `seed` picks the features to hide."""
    positions, bounds = batch
    transitions = weights.transitions
    scale = np.float32(1 / (1 - objective.dropout))

    def look_up(table: Table, keys: Keys) -> tuple[Ints, Rows]:
        _drop(keys, objective.dropout, seed)
        rows = table.find(keys)
        return rows, sum_rows(table.rows, rows) * scale

    token_keys = features.token_keys(data.tokens, positions)
    token_rows, totals = look_up(weights.tokens, token_keys)
    scores = to_token_scores(totals)
    tags = data.tags[positions]
    _handicap(scores, tags, objective.margin)
    restrict(scores, data.tokens.open_tags[positions])
    right_scores = scores.copy()
    restrict(right_scores, tags)

    chain = tag_chain(scores, transitions, bounds)
    right_chain = tag_chain(right_scores, transitions, bounds)
    d_scores, d_transitions = np.zeros_like(scores), np.zeros_like(transitions)
    add_expectations(chain, transitions, bounds, objective.filter_weight, d_scores, d_transitions)
    add_expectations(
        right_chain, transitions, bounds, -objective.filter_weight, d_scores, d_transitions
    )
    loss = objective.filter_weight * (chain.log_partition - right_chain.log_partition)

    codes = np.concatenate([likely_segments(c, objective.floor) for c in (chain, right_chain)])
    codes.sort()
    arcs = make_arcs(codes, bounds, weights.n_labels)
    starts, ends = positions[arcs.segment_starts], positions[arcs.segment_ends - 1] + 1
    segment_keys = features.segment_keys(data.tokens, starts, ends)
    segment_rows, segment_scores = look_up(weights.segments, segment_keys)
    every = marginals(arcs.lattice(score_arcs(arcs, scores, segment_scores), bounds, transitions))
    right_arcs = score_arcs(arcs, right_scores, segment_scores)
    if len(data.wrong):
        right_arcs[_are_wrong(arcs, positions, data.wrong)] = -np.inf
    right = marginals(arcs.lattice(right_arcs, bounds, transitions))
    loss += every.log_partition - right.log_partition

    d_segments = backprop_arcs(arcs, every.arcs - right.arcs, d_scores)
    d_transitions += every.transitions - right.transitions
    d_transitions[0, 0] = 0.0
    return Gradient(
        loss,
        TableGradient(token_keys, token_rows, backprop_token_scores(d_scores) * scale),
        TableGradient(segment_keys, segment_rows, d_segments * scale),
        d_transitions,
    )


def _are_wrong(arcs: Arcs, positions: Ints, wrong: Ints) -> list[bool]:
    """Whether each arc is one of the segments in `wrong`."""
    near = set(map(tuple, wrong[np.isin(wrong[:, 0], positions)].tolist()))
    places = np.c_[positions[arcs.starts], positions[arcs.ends - 1] + 1, arcs.labels]
    return [tuple(arc) in near for arc in places.tolist()]


@kernel
def _drop(keys: Keys, rate: float, seed: int) -> None:
    """Hide a random share of the keys, in place."""
    limit = np.uint64(rate * 2.0**63) << np.uint64(1)
    state = mix(np.uint64(seed), np.uint64(keys.shape[1]))
    flat = keys.reshape(keys.size)
    for i in range(len(flat)):
        flat[i] = flat[i] * np.uint64(mix(state, np.uint64(i)) >= limit)


@kernel
def _handicap(scores: TokenScores, tags: Ints, margin: float) -> None:
    """Lower the score of each known tag, in place, so that it must win by `margin`.

    The tags of longer entities must win by half as much again: they are the ones that get missed.
    """
    for token in range(len(tags)):
        if tags[token] >= 0:
            label, role = divmod(tags[token], ROLES)
            scores[token, label, role] -= margin if role == ONLY else 1.5 * margin
