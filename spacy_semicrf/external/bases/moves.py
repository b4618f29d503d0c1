"""The likely segments of a transition-based recogniser with BILUO moves.

Its state is the current token and the tokens of the open entity. Earlier entities leave no trace,
so a segment's probability is the product of its own moves', and the model is a span lattice.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inference.lattice import Floats
from ...inference.tags import FIRST, INSIDE, LAST, ONLY, OUTSIDE, ROLES
from ...native.jit import kernel


class Network(NamedTuple):
    """The layers that score a state's moves. A move is numbered as the tag that it gives.

    features: (tokens + 1, slots, width, pieces) what token t adds to the maxout layer from each
        slot of a state, in row t + 1. Row 0 stands for an empty slot. Slot 0 is the current token.
        With three slots, the others are the open entity's first and last token; with six, its
        first five.
    bias: (width, pieces) of the maxout layer.
    weights, offsets: (tags, width) and (tags,) of the output layer, over the temperature.
    """

    features: NDArray[np.float32]
    bias: NDArray[np.float32]
    weights: Floats
    offsets: Floats


@kernel
def _activate(network: Network, token: int, start: int, total: NDArray, hidden: Floats) -> None:
    """Write the maxout layer of the state at `token`, with [start, token) open, to `hidden`."""
    features, bias = network.features, network.bias
    _, slots, width, pieces = features.shape
    rows = features.reshape(len(features), slots, width * pieces)
    for i in range(len(total)):
        total[i] = rows[token + 1, 0, i]
    for slot in range(1, slots):
        member = token - 1 if slots == 3 and slot == 2 else start + slot - 1
        row = member + 1 if start <= member < token else 0
        for i in range(len(total)):
            total[i] += rows[row, slot, i]
    for unit in range(width):
        highest = total[unit * pieces] + bias[unit, 0]
        for piece in range(1, pieces):
            highest = max(highest, total[unit * pieces + piece] + bias[unit, piece])
        hidden[unit] = highest


@kernel
def _score(network: Network, hidden: Floats, tag: int) -> float:
    score = network.offsets[tag]
    for unit in range(len(hidden)):
        score += network.weights[tag, unit] * hidden[unit]
    return score


@kernel
def _open(
    network: Network, may_start: bool, may_go_on: bool, hidden: Floats, moves: Floats
) -> None:
    """Write the log probability of each move to `moves`, where no entity is open."""
    moves[:] = -np.inf
    moves[OUTSIDE] = _score(network, hidden, OUTSIDE)
    if may_start:
        for tag in range(ROLES, len(moves), ROLES):
            moves[tag + ONLY] = _score(network, hidden, tag + ONLY)
            if may_go_on:
                moves[tag + FIRST] = _score(network, hidden, tag + FIRST)
    highest, total = moves.max(), 0.0
    for move in moves:
        if move > -np.inf:
            total += math.exp(move - highest)
    moves -= highest + math.log(total)


@kernel
def walk(
    network: Network, may_start: NDArray[np.bool_], may_go_on: NDArray[np.bool_], floor: float
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Find the greedy walk's segments, and those with a marginal above `floor`.

    The moves of each state sum to 1, so one pass from the left gives the marginals:

        marginal(i, j, y) = reach(i) * p(B-y at i) * p(I-y at i + 1) * ... * p(L-y at j - 1)
        reach(j) = reach(j - 1) * p(O at j - 1) + sum over i and y of marginal(i, j, y)

    An open entity is given up once it is less likely than `floor`. Those that cover one token
    exclude each other, so a token costs at most 1 / floor + 2 states. One that is given up adds to
    `reach` as if it had ended: otherwise `reach` would drain away along a long sentence.

    may_start, may_go_on: (tokens,) whether an entity may start there, and go on to the next token.
    Returns, in no order, each segment's start, end and label and whether the greedy walk takes it;
    the log probability of each one's moves; and for each token that of O, where no entity is open.
    """
    n_tokens, n_tags = len(may_start), len(network.offsets)
    total, hidden = np.empty(network.bias.size, np.float32), np.empty(len(network.bias))
    moves, outside, reach = np.empty(n_tags), np.empty(n_tokens), np.zeros(n_tokens + 1)
    found, scores = [0 for _ in range(0)], [0.0 for _ in range(0)]
    reach[0], greedy_node = 1.0, 0
    for start in range(n_tokens):
        _activate(network, start, start, total, hidden)
        _open(network, may_start[start], may_go_on[start], hidden, moves)
        outside[start] = moves[OUTSIDE]
        reach[start + 1] += reach[start] * math.exp(moves[OUTSIDE])
        choice = -1
        if start == greedy_node:
            choice, greedy_node = int(moves.argmax()), start + 1
        for label in range(1, n_tags // ROLES):
            tag = label * ROLES
            token, ends_greedy, greedy = start, choice == tag + ONLY, choice == tag + FIRST
            ending, going_on = moves[tag + ONLY], moves[tag + FIRST]
            while True:
                marginal = reach[start] * math.exp(ending)
                if ends_greedy or marginal > floor:
                    found.extend((start, token + 1, label, int(ends_greedy)))
                    scores.append(ending)
                if ends_greedy:
                    greedy_node = token + 1
                longer = reach[start] * math.exp(going_on)
                if not (greedy or longer > floor):
                    reach[token + 1] += marginal + longer
                    break
                reach[token + 1] += marginal
                token += 1
                last, inside = 0.0, -np.inf
                if may_go_on[token]:
                    _activate(network, token, start, total, hidden)
                    last = _score(network, hidden, tag + LAST)
                    inside = _score(network, hidden, tag + INSIDE)
                both = np.logaddexp(last, inside)
                ending, going_on = going_on + last - both, going_on + inside - both
                ends_greedy, greedy = greedy and last > inside, greedy and inside >= last
    return np.array(found, np.int64).reshape(len(scores), 4), np.array(scores), outside
