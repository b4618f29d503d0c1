import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacy_semicrf.inference.arcs import make_arcs, score_arcs
from spacy_semicrf.inference.candidates import (
    add_expectations,
    filter_segments,
    likely_segments,
    tag_chain,
)
from spacy_semicrf.inference.lattice import marginals
from spacy_semicrf.inference.tags import BLANK, INSIDE, LAST, OUTSIDE, UNKNOWN, restrict

seeds = st.integers(0, 2**32)


def restricted(seed):
    scores, bounds, transitions = naive.random_tokens(seed)
    tags = np.random.default_rng(seed).choice([UNKNOWN] * 4 + [BLANK, OUTSIDE], len(scores))
    restrict(scores, tags.astype(np.int32))
    return scores, bounds, transitions


def candidates(scores, bounds, transitions, floor):
    codes = np.sort(likely_segments(tag_chain(scores, transitions, bounds), floor))
    arcs = make_arcs(codes, bounds, scores.shape[1])
    return arcs, list(zip(arcs.starts, arcs.ends, arcs.labels, strict=True))


@given(seeds)
def test_the_chain_of_tags_equals_enumeration(seed):
    scores, bounds, transitions = restricted(seed)
    segments = naive.every_segment(scores, bounds)
    _, log_z, probabilities, counts = naive.distribution(segments, bounds, transitions)
    expected = np.zeros(scores.shape)
    for (start, end, label), probability in probabilities.items():
        expected[range(start, end), label, naive.roles(start, end)] += probability

    chain = tag_chain(scores, transitions, bounds)
    tags, found_counts = np.zeros_like(scores), np.zeros_like(transitions)
    add_expectations(chain, transitions, bounds, 1.0, tags, found_counts)
    assert chain.log_partition == pytest.approx(log_z, abs=1e-4)
    np.testing.assert_allclose(tags, expected, atol=1e-4)
    np.testing.assert_allclose(found_counts, counts, atol=1e-4)


@given(seeds, st.sampled_from([1e-6, 1e-3, 0.2]))
def test_the_candidates_are_the_segments_above_the_floor(seed, floor):
    scores, bounds, transitions = restricted(seed)
    probabilities = naive.distribution(naive.every_segment(scores, bounds), bounds, transitions)[2]
    _, arcs = candidates(scores, bounds, transitions, floor)
    expected = sorted(arc for arc, p in probabilities.items() if arc[2] and p > floor)
    assert [arc for arc in arcs if arc[2]] == expected


@given(seeds)
def test_one_arc_for_a_run_of_o_equals_one_for_each_token(seed):
    scores, bounds, transitions = restricted(seed)
    arcs, listed = candidates(scores, bounds, transitions, 0.1)
    own = np.random.default_rng(seed).normal(size=(len(arcs.segment_starts), scores.shape[1]))
    own = own.astype(np.float32)
    places = list(zip(arcs.segment_starts, arcs.segment_ends, strict=True))
    plain = {
        arc: score + (own[places.index(arc[:2]), [0, arc[2]]].sum() if arc[2] else 0)
        for arc, score in naive.every_segment(scores, bounds).items()
        if arc[2] == 0 or arc in listed
    }
    _, log_z, probabilities, _ = naive.distribution(plain, bounds, transitions)
    found = marginals(arcs.lattice(score_arcs(arcs, scores, own), bounds, transitions))
    assert found.log_partition == pytest.approx(log_z, abs=1e-4)
    expected = [probabilities[arc] for arc in listed if arc[2]]
    np.testing.assert_allclose(found.arcs[arcs.labels > 0], expected, atol=1e-4)


@pytest.mark.parametrize("floor", [1e-4, 0.2])
@pytest.mark.parametrize("n_chains", [1, 3, 200])
def test_filtering_in_pieces_equals_filtering_at_once(n_chains, floor):
    rng = np.random.default_rng(0)
    scores, transitions = rng.normal(size=(3000, 3, 4)).astype(np.float32), rng.normal(size=(4, 4))
    bounds = np.unique([0, *rng.integers(3000, size=n_chains - 1), 3000]).astype(np.int32)
    expected = likely_segments(tag_chain(scores, transitions, bounds), floor)
    assert len(expected) > 100
    np.testing.assert_array_equal(filter_segments(scores, transitions, bounds, floor), expected)


def test_a_very_long_entity_costs_one_arc():
    scores = np.full((5000, 2, 4), -30, np.float32)
    scores[1:-1, 1, INSIDE] = scores[0, 1, 0] = scores[-1, 1, LAST] = 30
    _, arcs = candidates(scores, np.array([0, 5000], np.int32), np.zeros((3, 3)), 1e-3)
    assert arcs == [(0, 5000, 0), (0, 5000, 1)]


def test_a_likely_entity_that_cannot_end_leaves_the_other_paths_whole():
    scores = np.zeros((300, 2, 4), np.float32)
    scores[:, 1, INSIDE] = 100
    restrict(scores, np.array([UNKNOWN] + [BLANK] * 298 + [OUTSIDE], np.int32))
    bounds, transitions = np.array([0, 300], np.int32), np.zeros((3, 3))
    tags = np.zeros_like(scores)
    chain = tag_chain(scores, transitions, bounds)
    add_expectations(chain, transitions, bounds, 1.0, tags, np.zeros((3, 3)))
    assert np.isfinite(chain.log_partition)
    assert np.isfinite(tags).all()
    assert tags[-1, 0, OUTSIDE] == pytest.approx(1)
