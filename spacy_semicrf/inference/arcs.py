"""From candidate segments to a lattice's arcs, and from token scores to the arcs' scores."""

from typing import NamedTuple

import numpy as np

from ..native.hashing import Ints
from ..native.jit import kernel
from .candidates import Codes, decode
from .lattice import Floats, Lattice
from .tags import ONLY, TokenScores, role_of


class Arcs(NamedTuple):
    """The arcs of a lattice whose nodes are the places between tokens.

    starts, ends, labels: (arcs,) as in `Lattice`.
    segments: (arcs,) each arc's index among the segments, or -1 for an arc of O.
    segment_starts, segment_ends: (segments,) the candidates, each once whatever its labels.
    """

    starts: Ints
    ends: Ints
    labels: Ints
    segments: Ints
    segment_starts: Ints
    segment_ends: Ints

    def lattice(self, scores: Floats, bounds: Ints, transitions: Floats) -> Lattice:
        return Lattice(self.starts, self.ends, self.labels, scores, bounds, transitions)


@kernel
def make_arcs(codes: Codes, bounds: Ints, n_labels: int) -> Arcs:
    """Join sorted candidates (see `encode`), which may repeat, with arcs of O.

    One arc of O covers a whole run of tokens in which no candidate starts or ends. That is exact as
    long as the transition from O to O scores 0, and leaves the lattice far fewer nodes than tokens.
    """
    n_tokens = bounds[-1]
    is_node = np.zeros(n_tokens + 1, np.bool_)
    for bound in bounds:
        is_node[bound] = True
    for code in codes:
        start, end, _ = decode(code, n_tokens, n_labels)
        is_node[start] = is_node[end] = True
    most = min(n_tokens, 2 * len(codes) + len(bounds)) + len(codes)
    starts, ends = np.empty(most, np.int32), np.empty(most, np.int32)
    labels, segments = np.empty(most, np.int32), np.empty(most, np.int32)
    segment_starts, segment_ends = np.empty(len(codes), np.int32), np.empty(len(codes), np.int32)
    arc = candidate = n_segments = node = 0
    while node < n_tokens:
        following = node + 1
        while not is_node[following]:
            following += 1
        starts[arc], ends[arc], labels[arc], segments[arc] = node, following, 0, -1
        arc += 1
        while candidate < len(codes):
            start, end, label = decode(codes[candidate], n_tokens, n_labels)
            if start != node:
                break
            candidate += 1
            if labels[arc - 1] == label and ends[arc - 1] == end:
                continue
            if labels[arc - 1] == 0 or ends[arc - 1] != end:
                segment_starts[n_segments], segment_ends[n_segments] = start, end
                n_segments += 1
            starts[arc], ends[arc], labels[arc], segments[arc] = start, end, label, n_segments - 1
            arc += 1
        node = following
    return Arcs(
        starts[:arc],
        ends[:arc],
        labels[:arc],
        segments[:arc],
        segment_starts[:n_segments],
        segment_ends[:n_segments],
    )


@kernel
def score_arcs(arcs: Arcs, token_scores: TokenScores, segment_scores: TokenScores) -> Floats:
    """Add up each arc's token scores and its segment's score.

    segment_scores: (segments, labels); column 0 counts for every label.
    """
    scores = np.zeros(len(arcs.starts))
    for arc in range(len(scores)):
        start, end, label = arcs.starts[arc], arcs.ends[arc], arcs.labels[arc]
        for token in range(start, end):
            scores[arc] += token_scores[token, label, role_of(token, start, end) if label else ONLY]
        if label:
            scores[arc] += segment_scores[arcs.segments[arc], 0]
            scores[arc] += segment_scores[arcs.segments[arc], label]
    return scores


@kernel
def backprop_arcs(arcs: Arcs, d_arcs: Floats, d_tokens: TokenScores) -> TokenScores:
    """The transpose of `score_arcs`: add to `d_tokens`, and return the segments' gradient."""
    d_segments = np.zeros((len(arcs.segment_starts), d_tokens.shape[1]), np.float32)
    for arc in range(len(d_arcs)):
        start, end, label = arcs.starts[arc], arcs.ends[arc], arcs.labels[arc]
        for token in range(start, end):
            d_tokens[token, label, role_of(token, start, end) if label else ONLY] += d_arcs[arc]
        if label:
            d_segments[arcs.segments[arc], 0] += d_arcs[arc]
            d_segments[arcs.segments[arc], label] += d_arcs[arc]
    return d_segments
