import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import dataset, make_features, marked

from spacy_semicrf.features.bases import BaseTags, BaseUse
from spacy_semicrf.inference.tags import ROLES, UNKNOWN
from spacy_semicrf.model.model import Balance, Model
from spacy_semicrf.model.weights import Table, Weights, to_token_scores
from spacy_semicrf.native.hashing import KeyIndex
from spacy_semicrf.training.dataset import Dataset
from spacy_semicrf.training.learners.objective import Objective, gradient
from spacy_semicrf.training.learners.online import AveragedWeights

FEATURES = make_features()
DOCS = [marked("[Ann Lee]A met [Bo]B | [Bo Di Do]B left"), marked("[Ann]A \n sat")]


def model(features, weights):
    return Model(features, weights, Balance(base=BaseUse(np.inf, 0.5)))


def problem(seed, features=FEATURES, readings=False):
    """Partly labelled data in one batch, and random weights for all of its features."""
    random = np.random.default_rng(seed)
    gold = dataset(DOCS, ["A", "B"], features)
    tokens, tags = gold.batch, gold.tags
    wrong = np.empty((0, 3), np.int32)
    if seed % 2:
        tags[2:4], wrong = UNKNOWN, np.array([[3, 4, 1]], np.int32)
    tokens.base_tags = BaseTags(
        np.int32([0, 0, 3, 8]), np.uint64([5, 6, 5, 7]), *random.random((2, 4))
    )
    tokens.base_tags = tokens.base_tags if readings else None
    data = Dataset(tokens, tags, wrong, np.zeros(len(tags), bool))
    (batch,) = data.batches(100, random, by_doc=True)
    found = gradient(Objective(floor=0.0), model(features, Weights.empty(3)), data, batch)

    def table(parts, width):
        keys = np.unique(np.concatenate([part.keys[part.keys > 0] for part in parts]))
        return Table(KeyIndex.of(keys), random.normal(0, 0.1, (len(keys), width)).astype("f"))

    transitions = random.normal(0, 0.5, (4, 4))
    transitions[0, 0] = 0
    return data, batch, Weights(table(found.tokens, 12), table(found.segments, 3), transitions)


def dense(parts, rows):
    total = np.zeros(rows.shape)
    for part in parts:
        items, features = np.nonzero(part.rows >= 0)
        np.add.at(total, part.rows[items, features], part.items[items])
    return total


@pytest.mark.parametrize("option", [None, "skip_chain", "preceding_entity", "readings"])
@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from([0.0, 0.3]), st.sampled_from([0.0, 1.0]))
def test_the_gradient_equals_finite_differences(option, seed, dropout, margin):
    own = {option: True} if option in ("skip_chain", "preceding_entity") else {}
    features = make_features(**own)
    data, batch, weights = problem(seed, features, option == "readings")
    objective = Objective(dropout, margin, floor=0.0)
    found = gradient(objective, model(features, weights), data, batch, seed=seed)
    for array, slope in [
        (weights.tokens.rows, dense(found.tokens, weights.tokens.rows)),
        (weights.segments.rows, dense(found.segments, weights.segments.rows)),
        (weights.transitions, found.transitions),
    ]:
        direction = np.random.default_rng(seed).normal(size=array.shape)
        direction[0, 0] = 0
        original, losses = array.copy(), []
        for step in (5e-4, -5e-4):
            array[:] = original + step * direction
            losses.append(
                gradient(objective, model(features, weights), data, batch, seed=seed).loss
            )
        array[:] = original
        expected = (losses[0] - losses[1]) / 1e-3
        assert (slope * direction).sum() == pytest.approx(expected, rel=0.01, abs=0.03)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_loss_is_that_of_the_paths_that_agree_with_what_is_known(seed):
    data, batch, weights = problem(seed)
    tokens = data.tokens
    (of_tokens, of_segments), places = FEATURES.terms, np.arange(len(tokens), dtype=np.int32)
    keys = of_tokens.keys(data.batch, places, places + 1)
    every, right = {}, {}
    for arc, score in naive.every_segment(
        to_token_scores(weights.tokens.total(keys), 0.0), tokens.bounds
    ).items():
        start, end, label = arc
        if label and 9 in (start, end - 1):  # the whitespace token
            continue
        keys = of_segments.keys(data.batch, np.int32([start]), np.int32([end]))
        every[arc] = score + (weights.segments.total(keys)[0, [0, label]].sum() if label else 0)
        pairs = zip(data.tags[start:end], naive.roles(start, end), strict=True)
        if all(tag in (UNKNOWN, label * ROLES + role) for tag, role in pairs):
            right[arc] = -np.inf if list(arc) in data.wrong.tolist() else every[arc]
    log_z = [naive.distribution(s, tokens.bounds, weights.transitions)[1] for s in (every, right)]
    found = gradient(Objective(filter_weight=0.0, floor=0.0), model(FEATURES, weights), data, batch)
    assert found.loss == pytest.approx(log_z[0] - log_z[1], abs=1e-4)


def test_steps_and_their_lazy_average_equal_plain_adagrad():
    data, batch, start = problem(0)
    online = AveragedWeights(start, 0.002, adaptive=True)
    rows, squares, history = start.tokens.rows.astype(float), 4.0, []
    for seed in range(5):
        found = gradient(
            Objective(dropout=0.5), model(FEATURES, online.current), data, batch, seed=seed
        )
        found.tokens[0].items[np.abs(found.tokens[0].items).max(axis=1) < 0.02] = 0
        online.step(found)
        slope = dense(found.tokens, rows)
        squares = squares + slope**2
        rows = rows - 0.002 * slope / np.sqrt(squares + 0.3)
        history.append(rows)
    expected = np.average(history, axis=0, weights=range(1, 6))
    np.testing.assert_allclose(online.average().tokens.rows, expected, atol=1e-6)
