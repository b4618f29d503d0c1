"""Slow, obvious twins of the fast routines: they list every path."""

from collections import defaultdict
from itertools import combinations, pairwise

import numpy as np

from spacy_semicrf.inference.lattice import Lattice
from spacy_semicrf.inference.tags import FIRST, INSIDE, LAST, ONLY


def paths(arcs, node, last):
    """Every path from `node` to `last`. arcs: tuples that begin with start and end."""
    if node == last:
        yield ()
    for arc in arcs:
        if arc[0] == node and arc[1] <= last:
            yield from ((arc, *rest) for rest in paths(arcs, arc[1], last))


def moves(path, transitions):
    edge = len(transitions) - 1
    return list(pairwise([edge, *(arc[2] for arc in path), edge]))


def path_score(path, scores, transitions):
    return sum(scores[arc] for arc in path) + sum(transitions[m] for m in moves(path, transitions))


def distribution(scores, bounds, transitions):
    """The best paths' arcs, log partition, arc marginals and transition counts of all chains.

    scores: the score of each (start, end, label).
    """
    best, log_partition = [], 0.0
    marginals, counts = defaultdict(float), np.zeros(transitions.shape)
    for first, last in pairwise(bounds):
        listed = list(paths(list(scores), first, last))
        totals = np.array([path_score(path, scores, transitions) for path in listed])
        log_z = np.logaddexp.reduce(totals)
        best += listed[totals.argmax()]
        log_partition += log_z
        for path, probability in zip(listed, np.exp(totals - log_z), strict=True):
            for arc in path:
                marginals[arc] += probability
            for move in moves(path, transitions):
                counts[move] += probability
    return best, log_partition, marginals, counts


def roles(start, end):
    return [ONLY] if end - start == 1 else [FIRST, *[INSIDE] * (end - start - 2), LAST]


def every_segment(token_scores, bounds):
    """The score of every segment of every length: O for one token, entities for any number."""
    return {
        (start, end, label): sum(
            float(token_scores[start + i, label, role]) for i, role in enumerate(roles(start, end))
        )
        for first, last in pairwise(bounds)
        for start in range(first, last)
        for end in range(start + 1, last + 1)
        for label in range(0 if end == start + 1 else 1, token_scores.shape[1])
    }


def random_tokens(seed, most=5):
    """Random token scores, chain bounds and transitions."""
    random = np.random.default_rng(seed)
    n_labels = int(random.integers(2, 4))
    bounds = np.cumsum([0, *random.integers(1, most + 1, random.integers(1, 3))], dtype=np.int32)
    scores = random.normal(0, 2, (bounds[-1], n_labels, 4)).astype(np.float32)
    transitions = random.normal(0, 1, (n_labels + 1, n_labels + 1))
    transitions[0, 0] = 0
    return scores, bounds, transitions


def random_lattice(random, bounds, n_labels, scale=2.0, density=0.5, taken_away=0.0):
    """The score of each (start, end, label), and the same as a lattice."""
    scores = {}
    for first, last in pairwise(bounds.tolist()):
        for start, end in combinations(range(first, last + 1), 2):
            for label in range(n_labels):
                if (end, label) == (start + 1, 0):
                    scores[start, end, label] = random.normal(0, scale)
                elif random.random() < density:
                    is_away = random.random() < taken_away
                    scores[start, end, label] = -np.inf if is_away else random.normal(0, scale)
    starts, ends, labels = np.array(list(scores), np.int32).T.copy()
    transitions = random.normal(0, scale, (n_labels + 1, n_labels + 1))
    values = np.array(list(scores.values()))
    return scores, Lattice(starts, ends, labels, values, bounds, transitions)
