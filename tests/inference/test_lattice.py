from itertools import pairwise

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacy_semicrf.inference.k_best import best_paths
from spacy_semicrf.inference.lattice import Lattice, best_path, marginals
from spacy_semicrf.inference.memory import forget, remember

seeds = st.integers(0, 2**32)


def random_lattice(seed, scale=2.0):
    random = np.random.default_rng(seed)
    n_labels = int(random.integers(1, 4))
    bounds = np.cumsum([0, *random.integers(1, 6, random.integers(1, 4))], dtype=np.int32)
    return naive.random_lattice(random, bounds, n_labels, scale, taken_away=0.2)


@given(seeds, st.sampled_from([2.0, 2000.0]))
def test_inference_equals_enumeration(seed, scale):
    scores, lattice = random_lattice(seed, scale)
    best, log_z, arcs, counts = naive.distribution(scores, lattice.bounds, lattice.transitions)
    found = marginals(lattice)
    assert [arc for arc, taken in zip(scores, best_path(lattice), strict=True) if taken] == best
    assert found.log_partition == pytest.approx(log_z)
    np.testing.assert_allclose(found.arcs, [arcs[arc] for arc in scores], atol=1e-8)
    np.testing.assert_allclose(found.transitions, counts, atol=1e-8)


def test_a_lattice_may_be_empty():
    none = np.empty(0, np.int32)
    lattice = Lattice(none, none, none, np.empty(0), np.zeros(1, np.int32), np.zeros((3, 3)))
    assert len(best_path(lattice)) == len(marginals(lattice).arcs) == 0


@given(seeds, st.integers(1, 5))
def test_the_k_best_paths_equal_enumeration(seed, k):
    scores, lattice = random_lattice(seed)
    taken, totals = best_paths(lattice, k)
    for chain, (first, last) in enumerate(pairwise(lattice.bounds)):
        listed = naive.paths(list(scores), first, last)
        ranked = sorted(
            ((naive.path_score(p, scores, lattice.transitions), p) for p in listed), reverse=True
        )
        ranked = [(score, path) for score, path in ranked if score > -np.inf] + [(-np.inf, ())] * k
        for rank, (score, path) in enumerate(ranked[:k]):
            own = [
                a for a, on in zip(scores, taken[rank], strict=True) if on and first <= a[0] < last
            ]
            assert (totals[rank, chain], tuple(own)) == (pytest.approx(score), path)


@given(seeds)
def test_o_states_that_remember_equal_looking_back_along_each_path(seed):
    random = np.random.default_rng(seed)
    scores, lattice = naive.random_lattice(random, np.int32([0, 5, 8]), 3, density=0.25)
    lattice.transitions[0, 0] = 0
    memory = random.normal(0, 2, (2, 3))
    log_z, arcs, recalled = 0.0, np.zeros(len(scores)), np.zeros(memory.shape)
    for first, last in pairwise(lattice.bounds):
        listed, counts = list(naive.paths(list(scores), first, last)), []
        for path in listed:
            counts.append(np.zeros(memory.shape))
            labels = [arc[2] for arc in path]
            for i, label in enumerate([*labels, 0]):
                earlier = [own for own in labels[:i] if own]
                if earlier and labels[i - 1] == 0 and (label or i == len(labels)):
                    counts[-1][earlier[-1] - 1, label] += 1
        totals = np.array([naive.path_score(path, scores, lattice.transitions) for path in listed])
        totals += (np.array(counts) * memory).sum(axis=(1, 2))
        log_z += (own := np.logaddexp.reduce(totals))
        arcs += np.exp(totals - own) @ [[arc in path for arc in scores] for path in listed]
        recalled += np.tensordot(np.exp(totals - own), counts, 1)
    remembering, origins = remember(lattice, memory)
    found = marginals(remembering)
    assert found.log_partition == pytest.approx(log_z)
    np.testing.assert_allclose(np.bincount(origins, found.arcs), arcs, atol=1e-9)
    np.testing.assert_allclose(forget(found.transitions)[1], recalled, atol=1e-9)
