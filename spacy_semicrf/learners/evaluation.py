"""Choices on held-out data: precision against recall, a base's weight, the scale of confidence."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..features.extractor import Features
from ..inference.lattice import Floats
from ..inference.tags import TokenScores, restrict
from ..model.calibration import BaseUse, Calibration, log_odds
from ..model.decoding import Decoding, Segments, token_scores
from ..model.weights import Weights
from .dataset import Dataset

BIAS_STEP = 0.75
BIAS_STEPS = 12
BIAS_PRIOR = 0.3
"""A bias that is d from the usual one must win this many entities, times d squared."""

ENCODER_WEIGHTS = (0.0, 0.125, 0.25, 0.5, 1.0)

PLATT_PRIOR = np.array([20.0, 2.0])
"""The precision of the Gaussian priors on the slope and the intercept."""


class Evaluation:
    """One set of weights on held-out data."""

    def __init__(
        self,
        features: Features,
        weights: Weights,
        data: Dataset,
        encoded: TokenScores | None = None,
    ) -> None:
        """encoded: an encoder's scores of the tokens, if the model has one."""
        self._encoded = encoded
        self._features, self._weights, self._data = features, weights, data
        self._scores = token_scores(features, weights, data.tokens)
        restrict(self._scores, data.tokens.open_tags)
        self._found: dict[Calibration, tuple[Segments, NDArray[np.bool_]]] = {}

    @property
    def n_entities(self) -> int:
        return len(self._data.entities)

    def f_score(self, choices: Calibration) -> float:
        found, right = self._entities(choices)
        return float(2 * right.sum() / max(len(found.starts) + self.n_entities, 1))

    def mistakes(self, choices: Calibration) -> set[tuple[int, ...]]:
        """The entities that are found and wrong, or missed."""
        found = np.column_stack(self._entities(choices)[0][:3])
        return set(map(tuple, found.tolist())) ^ set(map(tuple, self._data.entities.tolist()))

    def balance(self, usual: Calibration, start: Calibration | None = None) -> Calibration:
        """`start` with the best bias near its own. With few entities it stays near `usual`'s."""
        start = start or usual

        def at(steps: int) -> Calibration:
            return start._replace(bias=start.bias + steps * BIAS_STEP)

        def merit(steps: int) -> float:
            # F1 moves in jumps, an entity at a time. Its mean over three steps does not chase them.
            near = [self.f_score(at(steps + side)) for side in (-1, 0, 1)]
            entities = np.average(near, weights=(1, 2, 1)) * self.n_entities
            return float(entities - BIAS_PRIOR * (at(steps).bias - usual.bias) ** 2)

        steps, direction = 0, 1 if merit(1) >= merit(-1) else -1
        while abs(steps) < BIAS_STEPS and merit(steps + direction) > merit(steps):
            steps += direction
        return at(steps)

    def calibrate(self, usual: Calibration, base_uses: Sequence[BaseUse] = ()) -> Calibration:
        """All the choices. base_uses: those to try beside `usual`'s."""
        choices = self.balance(usual)
        if self._encoded is not None:
            tried = [choices._replace(encoder_weight=weight) for weight in ENCODER_WEIGHTS]
            without, *weighted = (self.balance(usual, own) for own in tried)
            best = max(weighted, key=self.f_score)
            # Tagging with an encoder takes forty times as long, so luck must not bring it in.
            choices = best if is_better(self.mistakes(best), self.mistakes(without)) else without
        if others := [use for use in base_uses if usual.using(use) != usual]:
            # Joint decoding lets the base give way to the task's entities, so it wants less bias.
            tried = [
                choices.using(use)._replace(bias=choices.bias - lower * BIAS_STEP)
                for use in others
                for lower in (0, 1)
            ]
            joint = self.balance(usual, max(tried, key=self.f_score))
            choices = max(choices, joint, key=self.f_score)
        segments, right = self._judge(choices, with_marginals=True)
        shown = segments.chosen | (segments.probabilities > 0.05)
        slope, intercept = _platt(segments.probabilities[shown], right[shown], usual)
        return choices._replace(slope=slope, intercept=intercept)

    def _entities(self, choices: Calibration) -> tuple[Segments, NDArray[np.bool_]]:
        key = choices
        if key not in self._found:
            segments, right = self._judge(choices, with_marginals=False)
            self._found[key] = segments.where(segments.chosen), right[segments.chosen]
        return self._found[key]

    def _judge(
        self, choices: Calibration, *, with_marginals: bool
    ) -> tuple[Segments, NDArray[np.bool_]]:
        """The candidates whose tokens are all known, and whether each is right."""
        data, scores = self._data, self._scores
        if self._encoded is not None:
            scores = scores + choices.encoder_weight * self._encoded
        decoding = Decoding(self._features, self._weights, data.tokens, scores, choices)
        segments = decoding.segments(with_marginals=with_marginals)
        unknown_before = np.r_[0, np.cumsum(data.tags < 0)]
        segments = segments.where(unknown_before[segments.ends] == unknown_before[segments.starts])
        end_and_label = np.zeros((len(data.tags), 2), np.int64)
        end_and_label[data.entities[:, 0]] = data.entities[:, 1:]
        ends, labels = end_and_label[segments.starts].T
        return segments, (ends == segments.ends) & (labels == segments.labels)


def is_better(mistakes: set, others: set, deviations: float = 1.0) -> bool:
    """A sign test: where two equal models differ, each is right about as often as the other."""
    return len(others) - len(mistakes) > deviations * math.sqrt(len(mistakes ^ others))


def _platt(marginals: Floats, right: NDArray[np.bool_], usual: Calibration) -> tuple[float, float]:
    """Logistic regression of `right` on the log-odds, by Newton's method with a halving step."""
    inputs = np.column_stack([log_odds(marginals), np.ones(len(marginals))])
    prior = np.array([usual.slope, usual.intercept])

    def loss(point: Floats) -> float:
        margins = (inputs * point).sum(axis=1) * np.where(right, 1, -1)
        return np.logaddexp(0, -margins).sum() + (PLATT_PRIOR * (point - prior) ** 2).sum() / 2

    point = prior
    for _ in range(50):
        fitted = Calibration(slope=point[0], intercept=point[1]).confidences(marginals)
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
