"""Belief propagation against listing every labelling of a Doc."""

import itertools

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacy_semicrf.inference.lattice import best_path, marginals
from spacy_semicrf.inference.skip_chain import Cover, Links, propagate

seeds = st.integers(0, 2**32)


def exact(scores, lattice, links):
    chains = itertools.pairwise(lattice.bounds)
    joint = list(itertools.product(*(naive.paths(list(scores), *chain) for chain in chains)))
    totals, taken, agreeing = [], [], []
    for paths in joint:
        arcs = [arc for path in paths for arc in path]
        labels = [label for start, end, label in arcs for _ in range(start, end)]
        same = np.array([[labels[u] == labels[v] == y for y in range(3)] for u, v in links.tokens])
        own = sum(naive.path_score(path, scores, lattice.transitions) for path in paths)
        totals.append(own + links.agreement[same].sum())
        taken.append([arc in arcs for arc in scores])
        agreeing.append(same)
    log_z = np.logaddexp.reduce(totals)
    weights = np.exp(np.array(totals) - log_z)
    return log_z, weights @ np.array(taken), np.tensordot(weights, np.array(agreeing), 1)


def problem(seed, bounds, ends, strength):
    random = np.random.default_rng(seed)
    scores, lattice = naive.random_lattice(random, np.int32(bounds), 3, scale=1.0, density=0.3)
    links = Links(np.int32(ends), random.normal(strength / 2, abs(strength) / 2, (len(ends), 3)))
    return scores, lattice, links, propagate(lattice, Cover(*lattice[:3]), links, 4)


@given(seeds, st.integers(0, 2), st.integers(3, 5))
def test_one_link_between_sentences_is_exact(seed, u, v):
    scores, lattice, links, beliefs = problem(seed, [0, 3, 6], [(u, v)], 4.0)
    log_z, arcs, agreement = exact(scores, lattice, links)
    found = marginals(beliefs.lattice)
    assert found.log_partition + beliefs.correction == pytest.approx(log_z)
    np.testing.assert_allclose(found.arcs, arcs, atol=1e-9)
    np.testing.assert_allclose(beliefs.agreement, agreement, atol=1e-9)


@given(seeds)
def test_a_small_loopy_graph_is_close(seed):
    scores, lattice, links, beliefs = problem(
        seed, [0, 2, 4, 6], [(0, 2), (2, 4), (0, 4), (1, 5)], 0.7
    )
    np.testing.assert_allclose(
        marginals(beliefs.lattice).arcs, exact(scores, lattice, links)[1], atol=0.05
    )


@given(seeds)
def test_links_that_cannot_all_be_satisfied_still_give_a_segmentation(seed):
    ends = list(itertools.combinations(range(6), 2))
    _, lattice, _, beliefs = problem(seed, [0, 3, 6], ends, -200.0)
    path, probabilities = best_path(beliefs.lattice), marginals(beliefs.lattice).arcs
    assert [0, *lattice.ends[path]] == [*lattice.starts[path], 6]
    assert probabilities[lattice.starts == 0].sum() == pytest.approx(1)
