"""Joint decoding against listing every path of every layer."""

import itertools
from collections import defaultdict

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacy_semicrf.inference.lattice import best_path, marginals
from spacy_semicrf.inference.product import Trellis
from spacy_semicrf.inference.tags import ONLY, ROLES
from spacy_semicrf.model.distribution import Segments


def tags_of(path):
    return [
        label * ROLES + role if label else ONLY
        for start, end, label in path
        for role in naive.roles(start, end)
    ]


def by_segment(segments):
    return dict(zip(zip(*segments[:3], strict=True), segments.probabilities, strict=True))


@given(st.integers(0, 2**32), st.sampled_from([2, 3]), st.booleans())
def test_the_product_equals_enumeration_of_all_layers(seed, n_layers, with_transitions):
    random = np.random.default_rng(seed)
    bounds = np.cumsum([0, *random.integers(1, 6 - n_layers + 1, 2)], dtype=np.int32)
    layers = [naive.random_lattice(random, bounds, 3, density=0.3) for _ in range(n_layers)]
    layers[-1][1].transitions[:] *= with_transitions
    # For each token, a score for the first layer's tag beside each other layer's.
    together = random.normal(0, 1.5, (n_layers, bounds[-1], 12, 12))

    log_z, expected, best = 0.0, [defaultdict(float) for _ in layers], [[] for _ in layers]
    for first, last in itertools.pairwise(bounds):
        joint = list(itertools.product(*(naive.paths(list(s), first, last) for s, _ in layers)))
        totals = np.array(
            [
                sum(
                    naive.path_score(path, scores, lattice.transitions)
                    + together[i, range(first, last), tags_of(paths[0]), tags_of(path)].sum()
                    for i, (path, (scores, lattice)) in enumerate(zip(paths, layers, strict=True))
                )
                for paths in joint
            ]
        )
        log_z += (own := np.logaddexp.reduce(totals))
        for i in range(n_layers):
            best[i] += [arc for arc in joint[totals.argmax()][i] if arc[2]]
            for paths, probability in zip(joint, np.exp(totals - own), strict=True):
                for arc in paths[i]:
                    expected[i][arc] += probability

    product, *others = (Trellis.of(lattice, best_path(lattice)) for _, lattice in layers)
    for other in others:
        product, _ = product.times(other)
    for i, (_, lattice) in enumerate(layers):
        alone = Segments.of_layer(product, i, product.scores * 0)
        own = best_path(lattice) & (lattice.labels > 0)
        assert list(by_segment(alone.where(alone.chosen))) == list(
            zip(*(a[own] for a in lattice[:3]), strict=True)
        )
        product.scores[:] += together[i, product.tokens, product.tags[:, 0], product.tags[:, i]]
    lattice = product.lattice(bounds)
    found = marginals(lattice)
    product = product._replace(best=best_path(lattice))
    assert found.log_partition == pytest.approx(log_z)
    for i in range(n_layers):
        segments = Segments.of_layer(product, i, found.arcs)
        assert list(by_segment(segments.where(segments.chosen))) == best[i]
        assert by_segment(segments) == pytest.approx({a: p for a, p in expected[i].items() if a[2]})


@given(st.integers(0, 2**32))
def test_leaving_edges_out_equals_taking_them_away(seed):
    random, bounds = np.random.default_rng(seed), np.int32([0, 4, 7])
    _, lattice = naive.random_lattice(random, bounds, 3)
    trellis = Trellis.of(lattice, best_path(lattice))
    keep = trellis.best | (random.random(len(trellis.best)) < 0.7)
    masked = trellis._replace(scores=np.where(keep, trellis.scores, -np.inf))
    expected = marginals(masked.lattice(bounds)).arcs[keep]
    np.testing.assert_allclose(marginals(trellis.where(keep).lattice(bounds)).arcs, expected)
