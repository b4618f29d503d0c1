"""The filter that chooses a lattice's candidate segments.

With token scores and transitions alone, a semi-CRF is a linear chain over tags, and gives the exact
probability of every segment of every length in linear time. Segments above a floor become
candidates. The segments that cover one token exclude each other, so at most 1 / floor of them pass:
the work per token is bounded, however long the entities are.

The filter has the job of Okanohara et al.'s (2006, section 4.1), and shares the model's weights.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..native.hashing import Ints
from ..native.jit import kernel
from .lattice import Floats
from .tags import FIRST, INSIDE, LAST, ONLY, ROLES, TokenScores

Codes = NDArray[np.int64]

# The least weight of an allowed tag beside the token's best, and of a path outside all entities
# beside the best partial path. They keep a chain's only possible path from rounding to zero.
_LEAST_SCORE = -60.0
_LEAST_PATH = 1e-150
_BLOCK = 512  # Chains are filtered together until they have this many tokens.
_TAYLOR = tuple(1 / math.factorial(n) for n in range(10, -1, -1))


class Chain(NamedTuple):
    """Forward-backward over tags, scaled so that products are probabilities.

    weights: (tokens, labels, roles) exp(token score), scaled.
    entering: (tokens, labels) weight of the paths that let a segment start at the token.
    opened: (tokens, labels) weight of the paths that arrive at the token inside a segment.
    leaving: (tokens, labels) weight of all that can follow a segment that ends with the token.
    continuing: (tokens, labels) the same for a segment that goes on after the token.
    """

    weights: Floats
    entering: Floats
    opened: Floats
    leaving: Floats
    continuing: Floats
    log_partition: float


@kernel
def encode(starts: Any, ends: Any, labels: Any, n_tokens: int, n_labels: int) -> Any:
    """A segment's code, or those of arrays. Codes sort by start, end and label, where O is 0."""
    return (starts * np.int64(n_tokens + 1) + ends) * n_labels + labels


@kernel
def decode(code: int, n_tokens: int, n_labels: int) -> tuple[int, int, int]:
    """The start, end and label that `encode` made a code of."""
    place, label = divmod(code, n_labels)
    start, end = divmod(place, n_tokens + 1)
    return start, end, label


@kernel
def _exponentiate(scores: TokenScores) -> tuple[Floats, float]:
    """exp(score - the token's highest score), and the sum of those highest scores."""
    size = scores.shape[1] * ROLES
    flat, weights = scores.reshape(len(scores), size), np.empty((len(scores), size))
    offset = 0.0
    for token in range(len(scores)):
        highest = flat[token, ONLY]
        for tag in range(ROLES, size):
            highest = max(highest, flat[token, np.uint32(tag)])
        offset += highest
        for tag in range(size):
            weights[token, tag] = flat[token, tag] - highest if tag >= ONLY else -np.inf
    # exp(x) = exp(x / 64)^64, by Taylor's series. Unlike a call to exp, this loop is vectorised.
    values = weights.reshape(weights.size)
    for i in range(len(values)):
        x, power = max(values[i], _LEAST_SCORE) / 64, 0.0
        for coefficient in _TAYLOR:
            power = power * x + coefficient
        for _ in range(6):
            power *= power
        values[i] = power if values[i] > -np.inf else 0.0
    return weights.reshape(scores.shape), offset


@kernel
def tag_chain(scores: TokenScores, transitions: Floats, bounds: Ints) -> Chain:
    """Run forward-backward over each chain of tokens. With w for `weights` and t for a token:

    entering(t, y) = sum over y' of closed(t - 1, y') * exp(transitions[y', y])
    closed(t, y) = entering(t, y) * w(t, y, ONLY) + opened(t, y) * w(t, y, LAST)
    opened(t + 1, y) = entering(t, y) * w(t, y, FIRST) + opened(t, y) * w(t, y, INSIDE)
    """
    weights, log_partition = _exponentiate(scores)
    n_tokens, n_labels, _ = scores.shape
    moves = np.exp(transitions)
    entering, opened = np.empty((n_tokens, n_labels)), np.empty((n_tokens, n_labels))
    leaving, continuing = np.empty((n_tokens, n_labels)), np.empty((n_tokens, n_labels))
    outside, inside = np.empty(n_labels), np.empty(n_labels)
    for chain in range(len(bounds) - 1):
        first, last = bounds[chain], bounds[chain + 1] - 1
        for y in range(n_labels):
            entering[first, y], opened[first, y] = moves[n_labels, y], 0.0
        for t in range(first, last + 1):
            total = 0.0
            for y in range(n_labels):
                outside[y] = entering[t, y] * weights[t, y, ONLY]
                outside[y] += opened[t, y] * weights[t, y, LAST]
                inside[y] = entering[t, y] * weights[t, y, FIRST]
                inside[y] += opened[t, y] * weights[t, y, INSIDE]
                total += outside[y] * moves[y, n_labels] if t == last else outside[y] + inside[y]
            log_partition += math.log(total)
            scale = 1.0 / total
            for y in range(n_labels):
                for role in range(ROLES):
                    weights[t, y, role] *= scale
            if t == last:
                break
            if weights[t, 0, ONLY] > 0.0:
                outside[0] = max(outside[0], _LEAST_PATH * total)
            for y in range(n_labels):
                reach = 0.0
                for other in range(n_labels):
                    reach += outside[other] * moves[other, y]
                entering[t + 1, y], opened[t + 1, y] = reach * scale, inside[y] * scale
        for y in range(n_labels):
            leaving[last, y], continuing[last, y] = moves[y, n_labels], 0.0
        for t in range(last, first, -1):
            for y in range(n_labels):
                outside[y] = weights[t, y, ONLY] * leaving[t, y]
                outside[y] += weights[t, y, FIRST] * continuing[t, y]
                rest = weights[t, y, LAST] * leaving[t, y]
                rest += weights[t, y, INSIDE] * continuing[t, y]
                # Where no path arrives, nothing scales this weight, and it could overflow.
                continuing[t - 1, y] = rest if opened[t, y] > _LEAST_PATH else 0.0
            for y in range(n_labels):
                reach = 0.0
                for other in range(n_labels):
                    reach += moves[y, other] * outside[other]
                leaving[t - 1, y] = reach
    return Chain(weights, entering, opened, leaving, continuing, log_partition)


@kernel
def add_expectations(
    chain: Chain, transitions: Floats, bounds: Ints, scale: float, tags: TokenScores, counts: Floats
) -> None:
    """Add `scale` times each tag's probability to `tags`, and each transition's to `counts`."""
    weights, entering, opened, leaving, continuing, _ = chain
    n_labels = weights.shape[1]
    moves = np.exp(transitions) * scale
    closed = np.empty(n_labels + 1)
    for c in range(len(bounds) - 1):
        for y in range(n_labels + 1):
            closed[y] = y == n_labels
        for t in range(bounds[c], bounds[c + 1]):
            for y in range(n_labels):
                first = weights[t, y, FIRST] * continuing[t, y]
                only = weights[t, y, ONLY] * leaving[t, y]
                tags[t, y, FIRST] += scale * entering[t, y] * first
                tags[t, y, ONLY] += scale * entering[t, y] * only
                tags[t, y, INSIDE] += (
                    scale * opened[t, y] * weights[t, y, INSIDE] * continuing[t, y]
                )
                tags[t, y, LAST] += scale * opened[t, y] * weights[t, y, LAST] * leaving[t, y]
                for other in range(n_labels + 1):
                    counts[other, y] += closed[other] * moves[other, y] * (first + only)
            for y in range(n_labels):
                closed[y] = entering[t, y] * weights[t, y, ONLY]
                closed[y] += opened[t, y] * weights[t, y, LAST]
            closed[n_labels] = 0.0
        for y in range(n_labels):
            counts[y, n_labels] += closed[y] * moves[y, n_labels]


@kernel
def _write_likely(chain: Chain, floor: float, codes: Codes) -> int:
    """Write as many of the likely segments as `codes` holds, and count them all."""
    weights, entering, _, leaving, continuing, _ = chain
    n_tokens, n_labels, _ = weights.shape
    found = 0
    for start in range(n_tokens):
        for y in range(1, n_labels):
            prefix, ending, going_on, t = entering[start, y], ONLY, FIRST, start
            while True:
                if prefix * weights[t, y, ending] * leaving[t, y] > floor:
                    if found < len(codes):
                        code, place = encode(start, t + 1, y, n_tokens, n_labels), found
                        while place and codes[place - 1] > code:
                            codes[place], place = codes[place - 1], place - 1
                        codes[place] = code
                    found += 1
                prefix *= weights[t, y, going_on]
                # All longer segments together; nothing continues past a chain's last token.
                if not prefix * continuing[t, y] > floor:
                    break
                ending, going_on, t = LAST, INSIDE, t + 1
    return found


@kernel
def likely_segments(chain: Chain, floor: float) -> Codes:
    """The entity segments with a probability above `floor`, as sorted codes."""
    codes = np.empty(2 * len(chain.weights), np.int64)
    found = _write_likely(chain, floor, codes)
    if found > len(codes):
        codes = np.empty(found, np.int64)
        _write_likely(chain, floor, codes)
    return codes[:found]


@kernel
def filter_segments(scores: TokenScores, transitions: Floats, bounds: Ints, floor: float) -> Codes:
    """`likely_segments` of `tag_chain`, a few chains at a time so that the memory is reused."""
    n_tokens, n_labels, _ = scores.shape
    codes = np.empty(2 * n_tokens, np.int64)
    first = found = 0
    for last in range(1, len(bounds)):
        offset, size = bounds[first], bounds[last] - bounds[first]
        if size < _BLOCK and last < len(bounds) - 1:
            continue
        own_bounds = bounds[first : last + 1].copy()
        for i in range(len(own_bounds)):
            own_bounds[i] -= offset
        own = likely_segments(
            tag_chain(scores[offset : offset + size], transitions, own_bounds), floor
        )
        if found + len(own) > len(codes):
            codes = np.concatenate((codes, codes, own))
        for code in own:
            start, end, label = decode(code, size, n_labels)
            codes[found] = encode(offset + start, offset + end, label, n_tokens, n_labels)
            found += 1
        first = last
    return codes[:found]
