"""Choices on held-out data: the balance of precision and recall, and the scale of confidence."""

import numpy as np
from numpy.typing import NDArray

from ..features.extractor import Features
from ..inference.lattice import Floats
from ..inference.tags import restrict
from ..model.calibration import Calibration, log_odds, sigmoid
from ..model.decoding import Segments, decode, token_scores
from ..model.weights import Weights
from .dataset import Dataset

BIAS_STEP = 0.75
BIAS_STEPS = 12
BIAS_PRIOR = 0.15
"""A bias that is d from the usual one must win this many entities, times d squared."""

PLATT_PRIOR = np.array([20.0, 2.0])
"""The precision of the Gaussian priors on the slope and the intercept."""


class Evaluation:
    """One set of weights on held-out data."""

    def __init__(self, features: Features, weights: Weights, data: Dataset) -> None:
        self._features, self._weights, self._data = features, weights, data
        self._scores = token_scores(features, weights, data.tokens)
        restrict(self._scores, data.tokens.open_tags)
        self._judged: dict[float, tuple[Segments, NDArray[np.bool_]]] = {}

    def f_score(self, bias: float) -> float:
        segments, right = self._judge(bias)
        total = segments.chosen.sum() + len(self._data.entities)
        return float(2 * (segments.chosen & right).sum() / max(total, 1))

    def calibrate(self, usual: Calibration) -> Calibration:
        """The calibration that suits the data. With few entities it stays near `usual`."""
        if not len(self._data.entities):
            return usual
        bias = self._best_bias(usual.bias)
        segments, right = self._judge(bias)
        shown = segments.chosen | (segments.probabilities > 0.05)
        return Calibration(bias, *_platt(segments.probabilities[shown], right[shown], usual))

    def _best_bias(self, usual: float) -> float:
        def merit(steps: int) -> float:
            # F1 moves in jumps, an entity at a time. Its mean over three steps does not chase them.
            near = [self.f_score(usual + (steps + side) * BIAS_STEP) for side in (-1, 0, 1)]
            entities = np.average(near, weights=(1, 2, 1)) * len(self._data.entities)
            return float(entities - BIAS_PRIOR * (steps * BIAS_STEP) ** 2)

        steps, direction = 0, 1 if merit(1) >= merit(-1) else -1
        while abs(steps) < BIAS_STEPS and merit(steps + direction) > merit(steps):
            steps += direction
        return usual + steps * BIAS_STEP

    def _judge(self, bias: float) -> tuple[Segments, NDArray[np.bool_]]:
        if bias not in self._judged:
            self._judged[bias] = self._decode_and_judge(bias)
        return self._judged[bias]

    def _decode_and_judge(self, bias: float) -> tuple[Segments, NDArray[np.bool_]]:
        """The candidates whose tokens are all known, and whether each is right."""
        data = self._data
        segments = decode(self._features, self._weights, data.tokens, self._scores, Calibration(bias))
        unknown_before = np.r_[0, np.cumsum(data.tags < 0)]
        segments = segments.where(unknown_before[segments.ends] == unknown_before[segments.starts])
        end_and_label = np.zeros((len(data.tags), 2), np.int64)
        end_and_label[data.entities[:, 0]] = data.entities[:, 1:]
        ends, labels = end_and_label[segments.starts].T
        return segments, (ends == segments.ends) & (labels == segments.labels)


def _platt(marginals: Floats, right: NDArray[np.bool_], usual: Calibration) -> tuple[float, float]:
    """Logistic regression of `right` on the log-odds, by Newton's method with a halving step."""
    inputs = np.column_stack([log_odds(marginals), np.ones(len(marginals))])
    prior = np.array([usual.slope, usual.intercept])

    def loss(point: Floats) -> float:
        margins = (inputs * point).sum(axis=1) * np.where(right, 1, -1)
        return np.logaddexp(0, -margins).sum() + (PLATT_PRIOR * (point - prior) ** 2).sum() / 2

    point = prior
    for _ in range(50):
        fitted = sigmoid((inputs * point).sum(axis=1))
        slope = np.einsum("ni,n->i", inputs, fitted - right) + PLATT_PRIOR * (point - prior)
        curvature = np.einsum("ni,nj,n->ij", inputs, inputs, fitted * (1 - fitted))
        step = np.linalg.solve(curvature + np.diag(PLATT_PRIOR), slope)
        while loss(point - step) > loss(point):
            step /= 2
        point = point - step
        if np.abs(step).max() < 1e-6:
            break
    # A higher marginal must never give a lower confidence.
    return max(float(point[0]), 0.01), float(point[1])
