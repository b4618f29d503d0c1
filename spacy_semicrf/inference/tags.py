"""Token scores: what each token adds to a segment, by the segment's label and the token's role.

They form an array of shape (tokens, labels, roles). Label 0 is O, whose segments are single tokens.
A tag is a label and a role in one number, `label * ROLES + role`.
"""

import numpy as np
from numpy.typing import NDArray

from ..native.arrays import concatenate_ranges
from ..native.hashing import Ints
from ..native.jit import kernel

FIRST, INSIDE, LAST, ONLY = range(4)
ROLES = 4

OUTSIDE = ONLY
"""The tag of a token outside all entities."""
UNKNOWN = -1
"""In place of a tag: the token can have any."""
BLANK = -2
"""In place of a tag: the token can have any that does not start or end an entity."""

TokenScores = NDArray[np.float32]


@kernel
def role_of(position: int, start: int, end: int) -> int:
    """The role of a token in the entity [start, end)."""
    if position == start:
        return ONLY if position == end - 1 else FIRST
    return LAST if position == end - 1 else INSIDE


def write_tags(tags: Ints, starts: NDArray, ends: NDArray, labels: NDArray) -> None:
    """Give their tokens the tags of some entities, which do not overlap."""
    tags[concatenate_ranges(starts, ends)[0]] = (labels * ROLES + INSIDE).repeat(ends - starts)
    tags[starts] = labels * ROLES + FIRST
    tags[ends - 1] = labels * ROLES + np.where(ends - starts > 1, LAST, ONLY)


@kernel
def weigh_inner(scores: TokenScores, shares: NDArray[np.float32]) -> None:
    """Scale the scores of inner tokens, or their gradient, in place. shares: from label 1 on.

    Summed over hundreds of tokens, the noise in their scores would drown what marks the edges.
    """
    for label in range(1, min(len(shares) + 1, scores.shape[1])):
        for token in range(len(scores)):
            scores[token, label, INSIDE] *= shares[label - 1]


@kernel
def restrict(scores: TokenScores, tags: Ints) -> None:
    """Take away, in place, every tag that a token cannot have, by giving it a score of -inf.

    tags: (tokens,) each token's one tag, or UNKNOWN or BLANK.
    """
    for token in range(len(tags)):
        if tags[token] == UNKNOWN:
            continue
        for label in range(scores.shape[1]):
            for role in range(ROLES):
                if tags[token] == BLANK:
                    allowed = label == 0 or role == INSIDE
                else:
                    allowed = tags[token] == label * ROLES + role
                if not allowed:
                    scores[token, label, role] = -np.inf
