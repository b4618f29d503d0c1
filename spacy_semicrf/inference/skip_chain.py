"""Loopy belief propagation between a lattice and factors that join distant tokens.

This is the skip-chain CRF of Sutton and McCallum (2004, sections 3.1 and 3.2). The variables are
the labels of the joined tokens. The whole lattice is one factor, whose messages come exactly from
forward-backward, and each link is another, which scores its two tokens for having the same label:

    log psi(y_u, y_v) = agreement[y_u] if y_u == y_v else 0

The rounds are fixed in number, so that no Doc's result depends on how others in its batch converge.
Converged or not, the result is a lattice, whose best path is a valid segmentation.
"""

import math
from typing import NamedTuple

import numpy as np

from ..native.hashing import Ints
from ..native.jit import kernel
from .lattice import Floats, Lattice, arc_marginals

_DAMPING = 0.25
_STRONGEST = 20.0


class Links(NamedTuple):
    """Skip edges.

    tokens: (links, 2) the two ends. agreement: (links, labels) see the module's docstring.
    """

    tokens: Ints
    agreement: Floats


class Cover(NamedTuple):
    """The tokens [start, end) that each arc of a lattice covers, and the label it gives them."""

    starts: Ints
    ends: Ints
    labels: Ints


class Beliefs(NamedTuple):
    """lattice: the lattice with the links' messages in its scores.

    agreement: (links, labels) the probability that both ends of a link have a label.
    messages: (links, 2, labels) what each link adds to the score of each label at its two ends.
    correction: what to add to the lattice's log partition for Bethe's estimate of the model's.
    """

    lattice: Lattice
    agreement: Floats
    messages: Floats
    correction: float


def propagate(lattice: Lattice, cover: Cover, links: Links, rounds: int) -> Beliefs:
    """Exact where links and chains make no loop, given a round for each link in a row."""
    messages = np.zeros((len(links.tokens), 2, links.agreement.shape[1]))
    # Only linked tokens need beliefs. `before` counts them, which gives each its row.
    before = np.zeros(cover.ends.max(initial=0) + 1, np.int32)
    before[links.tokens.ravel() + 1] = 1
    before = before.cumsum(dtype=np.int32)
    rows = Cover(before[cover.starts], before[cover.ends], cover.labels)
    links = Links(before[links.tokens], np.exp(links.agreement.clip(-_STRONGEST, _STRONGEST)))
    informed, agreement, correction = lattice, np.zeros(links.agreement.shape), 0.0
    # A round with no links changes nothing, and has the kernels compiled at the first call.
    for round_ in range(rounds if len(messages) else 1):
        beliefs = _token_beliefs(rows, arc_marginals(informed), before[-1], messages.shape[2])
        damping = _DAMPING if round_ else 0.0
        correction = _pass_messages(links, beliefs, messages, damping, agreement)
        scores = _inform(rows, lattice.scores, links.tokens, messages, before[-1])
        informed = lattice._replace(scores=scores)
    return Beliefs(informed, agreement, messages, correction)


@kernel
def _token_beliefs(rows: Cover, probabilities: Floats, n_rows: int, n_labels: int) -> Floats:
    beliefs = np.zeros((n_rows, n_labels))
    for arc in range(len(probabilities)):
        for row in range(rows.starts[arc], rows.ends[arc]):
            beliefs[row, rows.labels[arc]] += probabilities[arc]
    return beliefs


@kernel
def _pass_messages(
    links: Links, beliefs: Floats, messages: Floats, damping: float, agreement: Floats
) -> float:
    """Renew the log messages (links, ends, labels) from links to their ends, and `agreement`.

        message to u (y) = log(1 + cavity of v (y) * (psi(y, y) - 1))

    A cavity is a token's belief without this link's message. `links.agreement` holds psi(y, y).
    Returns the correction of `Beliefs`.
    """
    n_labels = beliefs.shape[1]
    cavities = np.empty((2, n_labels))
    correction = 0.0
    for link in range(len(messages)):
        for end in range(2):
            total = 0.0
            for y in range(n_labels):
                belief = beliefs[links.tokens[link, end], y]
                cavities[end, y] = belief * math.exp(-messages[link, end, y]) if belief else 0.0
                total += cavities[end, y]
            for y in range(n_labels):
                cavities[end, y] /= total
        both = 1.0
        for y in range(n_labels):
            both += cavities[0, y] * cavities[1, y] * (links.agreement[link, y] - 1.0)
        correction += math.log(both)
        for end in range(2):
            total = 0.0
            for y in range(n_labels):
                agreement[link, y] = (
                    cavities[0, y] * cavities[1, y] * links.agreement[link, y] / both
                )
                message = math.log1p(cavities[1 - end, y] * (links.agreement[link, y] - 1.0))
                messages[link, end, y] = damping * messages[link, end, y] + (1 - damping) * message
                total += cavities[end, y] * math.exp(messages[link, end, y])
            correction -= math.log(total)
    return correction


@kernel
def _inform(rows: Cover, scores: Floats, ends: Ints, messages: Floats, n_rows: int) -> Floats:
    """Add to each arc's score the messages to the tokens that it covers."""
    totals = np.zeros((n_rows, messages.shape[2]))
    for link in range(len(ends)):
        for end in range(2):
            for y in range(messages.shape[2]):
                totals[ends[link, end], y] += messages[link, end, y]
    informed = scores.copy()
    for arc in range(len(scores)):
        for row in range(rows.starts[arc], rows.ends[arc]):
            informed[arc] += totals[row, rows.labels[arc]]
    return informed
