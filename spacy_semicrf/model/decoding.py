"""From token scores to entities: filter, score the candidates, and decode their lattice."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..features.extractor import Features
from ..features.tokens import Tokens
from ..hashing import Ints
from ..inference.arcs import make_arcs, score_arcs
from ..inference.candidates import likely_segments, tag_chain
from ..inference.lattice import Floats, best_path, marginals
from ..inference.tags import FIRST, ONLY, TokenScores
from .calibration import Calibration
from .weights import Weights, to_token_scores

FLOOR = 1e-3
"""A segment is a candidate if the token scores alone give it a higher probability than this."""


class Segments(NamedTuple):
    """A batch's candidate entities, sorted by start, end and label.

    chosen: whether each lies on the best path.
    """

    starts: Ints
    ends: Ints
    labels: Ints
    probabilities: Floats
    chosen: NDArray[np.bool_]

    def where(self, keep: NDArray[np.bool_]) -> "Segments":
        return Segments(*[array[keep] for array in self])


def token_scores(features: Features, weights: Weights, tokens: Tokens) -> TokenScores:
    """Score tokens a feature at a time, which needs no preparation. `Tagger` is faster in use."""
    positions = np.arange(len(tokens), dtype=np.int32)
    parts = np.array_split(positions, len(positions) // 4096 + 1)
    totals = [weights.tokens.total(features.token_keys(tokens, part)) for part in parts]
    return to_token_scores(np.concatenate(totals))


def decode(
    features: Features, weights: Weights, tokens: Tokens, scores: TokenScores, choices: Calibration
) -> Segments:
    """Find the entities."""
    if bias := choices.bias:
        offsets = np.zeros(scores.shape[1:], np.float32)
        offsets[1:, FIRST] = offsets[1:, ONLY] = bias
        scores = scores + offsets
    codes = likely_segments(tag_chain(scores, weights.transitions, tokens.bounds), FLOOR)
    codes.sort()
    arcs = make_arcs(codes, tokens.bounds, weights.n_labels)
    keys = features.segment_keys(tokens, arcs.segment_starts, arcs.segment_ends)
    arc_scores = score_arcs(arcs, scores, weights.segments.total(keys))
    lattice = arcs.lattice(arc_scores, tokens.bounds, weights.transitions)
    found = Segments(
        arcs.starts, arcs.ends, arcs.labels, marginals(lattice).arcs, best_path(lattice)
    )
    return found.where(arcs.labels > 0)
