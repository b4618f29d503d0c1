from itertools import pairwise

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacy_semicrf.inference.lattice import Lattice, best_path, marginals

seeds = st.integers(0, 2**32)


def random_lattice(seed, scale=2.0):
    random = np.random.default_rng(seed)
    n_labels = int(random.integers(1, 4))
    bounds = np.cumsum([0, *random.integers(1, 6, random.integers(1, 4))], dtype=np.int32)
    scores = {}
    for first, last in pairwise(bounds.tolist()):
        for start in range(first, last):
            for end in range(start + 1, last + 1):
                for label in range(n_labels):
                    if (end, label) == (start + 1, 0):
                        scores[start, end, label] = random.normal(0, scale)
                    elif random.random() < 0.5:
                        taken_away = random.random() < 0.2
                        scores[start, end, label] = (
                            -np.inf if taken_away else random.normal(0, scale)
                        )
    starts, ends, labels = np.array(list(scores), np.int32).T.copy()
    transitions = random.normal(0, scale, (n_labels + 1, n_labels + 1))
    values = np.array(list(scores.values()))
    return scores, Lattice(starts, ends, labels, values, bounds, transitions)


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
