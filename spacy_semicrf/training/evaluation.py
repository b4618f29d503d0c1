"""Choices on held-out data: precision against recall, a base's weight, the scale of confidence."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..features.bases import BaseUse
from ..features.terms import Rows
from ..inference.lattice import Floats
from ..model.calibration import Calibration, log_odds
from ..model.distribution import Segments
from ..model.forward import Forward
from ..model.model import Balance, Model
from ..model.tagger import Tagger
from ..native.arrays import concatenate_ranges
from .dataset import Dataset

BIAS_STEP = 0.75
BIAS_STEPS = 12
BIAS_PRIOR = 0.3
"""A bias that is d from the usual one must win this many entities, times d squared."""

ENCODER_WEIGHTS = (0.125, 0.25, 0.5, 1.0)
LINK_WEIGHTS = (1.0, 0.5, 1.5)

PROOF = (100, 1000), (-1.25, 1.0)
"""Few held-out entities mean scarce training data. There more evidence seldom hurts, and held-out
data is too noisy to show its gain, so it is used unless it loses clearly."""

FEWEST_TO_SCREEN, USUAL_PROMISE = 100, -2.75

PLATT_PRIOR = np.array([20.0, 2.0])
"""The precision of the Gaussian priors on the slope and the intercept."""


Judged = tuple[Segments, NDArray[np.bool_]]
"""The candidates whose tokens are all known, and whether each is right."""

Compared = tuple[set[tuple[int, ...]], int]
"""A fold's mistakes, and the number of entities that were found in it."""


class Evaluation:
    """Models on data that they have not learnt from: one on dev data, or one on each fold."""

    def __init__(self, folds: Sequence[tuple[Model, Dataset]]) -> None:
        self.folds = folds
        self.n_entities = sum(len(data.entities) for _, data in folds)
        self._totals: dict[tuple[int, BaseUse, float], Rows] = {}
        self._compared: dict[tuple[int, Balance], Compared] = {}

    def with_more(self, folds: Sequence[tuple[Model, Dataset]]) -> "Evaluation":
        """One that has these folds too, and does not decode the others again."""
        more = Evaluation([*self.folds, *folds])
        more._totals, more._compared = dict(self._totals), dict(self._compared)
        return more

    def f_score(self, balance: Balance) -> float:
        compared = [self._compare(fold, balance) for fold in range(len(self.folds))]
        total = sum(n_found for _, n_found in compared) + self.n_entities
        return 1 - sum(len(mistakes) for mistakes, _ in compared) / total if total else 0.0

    def mistakes(self, balance: Balance) -> set[tuple[int, ...]]:
        """The entities that are found and wrong, or missed."""
        return set().union(*(self._compare(fold, balance)[0] for fold in range(len(self.folds))))

    def with_best_bias(self, start: Balance, usual: float) -> Balance:
        """`start` with the best bias near its own. With few entities, that stays near `usual`."""

        def at(steps: int) -> Balance:
            return start._replace(bias=start.bias + steps * BIAS_STEP)

        def merit(steps: int) -> float:
            # F1 moves in jumps, an entity at a time. Its mean over three steps does not chase them.
            near = [self.f_score(at(steps + side)) for side in (-1, 0, 1)]
            entities = np.average(near, weights=(1, 2, 1)) * self.n_entities
            return float(entities - BIAS_PRIOR * (at(steps).bias - usual) ** 2)

        steps, direction = 0, 1 if merit(1) >= merit(-1) else -1
        while abs(steps) < BIAS_STEPS and merit(steps + direction) > merit(steps):
            steps += direction
        return at(steps)

    def balance(self, usual: Balance, base_uses: Sequence[BaseUse] = ()) -> Balance:
        """The weights of all parts. base_uses: those to try beside `usual`'s."""
        best = self.with_best_bias(usual, usual.bias)
        if any(data.batch.encoded is not None for _, data in self.folds):
            # Tagging with an encoder takes forty times as long, so luck must not bring it in.
            best = self._with_part(best, "encoder", ENCODER_WEIGHTS, usual.bias, 1.0)
        if others := [use for use in base_uses if use != usual.base]:
            # Joint decoding lets the base give way to the task's entities, so it wants less bias.
            biases = best.bias, best.bias - BIAS_STEP
            tried = [best._replace(base=use, bias=bias) for use in others for bias in biases]
            joint = self.with_best_bias(max(tried, key=self.f_score), usual.bias)
            best = max(best, joint, key=self.f_score)
        if self.folds[0][0].features.settings.skip_chain:
            best = self._with_part(best, "skip_chain", LINK_WEIGHTS, usual.bias, self.proof)
        return best

    @property
    def proof(self) -> float:
        """By how many deviations of a sign test a base or a skip chain must win."""
        return float(np.interp(self.n_entities, *PROOF))

    def _with_part(
        self, start: Balance, part: str, weights: Sequence[float], usual: float, proof: float
    ) -> Balance:
        """`start` with the best of a part's `weights`, or with 0 if that is not clearly worse."""
        without, *tried = (start._replace(**{part: w}) for w in (0.0, *weights))  # type: ignore[arg-type]
        without = start if without == start else self.with_best_bias(without, usual)
        best = self.with_best_bias(max(tried, key=self.f_score), usual)
        return best if is_better(self.mistakes(best), self.mistakes(without), proof) else without

    def calibrate(self, balance: Balance, usual: Calibration) -> Calibration:
        marginals, right = [np.empty(0)], [np.empty(0, bool)]
        for fold in range(len(self.folds)):
            segments, is_right = self._judge(fold, balance, with_marginals=True)
            shown = segments.chosen | (segments.probabilities > 0.05)
            marginals.append(segments.probabilities[shown])
            right.append(is_right[shown])
        return _platt(np.concatenate(marginals), np.concatenate(right), usual)

    def least_promise(self, balance: Balance) -> float:
        """That of all but one in a thousand right entities. Few entities leave more room."""
        lowest = [np.empty(0)]
        for fold, (model, data) in enumerate(self.folds):
            tagger = Tagger.of(replace(model, balance=balance))
            if not tagger.can_screen:
                return -math.inf
            segments, is_right = self._judge(fold, balance, with_marginals=False)
            starts, ends = segments.where(segments.chosen & is_right)[:2]
            positions, bounds = concatenate_ranges(starts, ends)
            promises = tagger.promises(tagger.read(data.tokens))[positions]
            lowest.append(np.minimum.reduceat(promises, bounds[:-1]))
        ranked = np.sort(np.concatenate(lowest))
        if len(ranked) < FEWEST_TO_SCREEN:
            return -math.inf
        least = min(float(ranked[len(ranked) // 1000]), USUAL_PROMISE - balance.bias)
        return least - 2000 / (len(ranked) + 1000)

    def _compare(self, fold: int, balance: Balance) -> Compared:
        if (fold, balance) not in self._compared:
            _, data = self.folds[fold]
            segments, right = self._judge(fold, balance, with_marginals=False)
            is_found = np.zeros(len(data.tags), bool)
            is_found[segments.starts[segments.chosen & right]] = True
            missed = data.entities[~is_found[data.entities[:, 0]]]
            wrong = np.column_stack(segments[:3])[segments.chosen & ~right]
            mistakes = {(fold, *place) for place in np.vstack([missed, wrong]).tolist()}
            self._compared[fold, balance] = mistakes, int(segments.chosen.sum())
        return self._compared[fold, balance]

    def _judge(self, fold: int, balance: Balance, *, with_marginals: bool) -> Judged:
        (model, data), key = self.folds[fold], (fold, balance.base, balance.encoder)
        model, chains = replace(model, balance=balance), data.batch.sentences()
        forward = Forward(model, data.batch, chains, totals=self._totals.get(key))
        self._totals[key] = forward.totals
        segments = forward.choose().distribution().segments(with_marginals=with_marginals)
        unknown_before = np.r_[0, np.cumsum(data.tags < 0)]
        segments = segments.where(unknown_before[segments.ends] == unknown_before[segments.starts])
        end_and_label = np.zeros((len(data.tags), 2), np.int64)
        end_and_label[data.entities[:, 0]] = data.entities[:, 1:]
        ends, labels = end_and_label[segments.starts].T
        is_right = (ends == segments.ends) & (labels == segments.labels)
        return segments, is_right & (data.widened is None or ~data.widened[segments.starts])


def is_better(mistakes: set, others: set, deviations: float = 1.0) -> bool:
    """A sign test: where two equal models differ, each is right about as often as the other."""
    return len(others) - len(mistakes) > deviations * math.sqrt(len(mistakes ^ others))


def _platt(marginals: Floats, right: NDArray[np.bool_], usual: Calibration) -> Calibration:
    """Logistic regression of `right` on the log-odds, by Newton's method with a halving step."""
    inputs = np.column_stack([log_odds(marginals, usual.bend), np.ones(len(marginals))])
    prior = np.array([usual.slope, usual.intercept])

    def loss(point: Floats) -> float:
        margins = (inputs * point).sum(axis=1) * np.where(right, 1, -1)
        return np.logaddexp(0, -margins).sum() + (PLATT_PRIOR * (point - prior) ** 2).sum() / 2

    point = prior
    for _ in range(50):
        fitted = Calibration(point[0], point[1], usual.bend).confidences(marginals)
        slope = np.einsum("ni,n->i", inputs, fitted - right) + PLATT_PRIOR * (point - prior)
        curvature = np.einsum("ni,nj,n->ij", inputs, inputs, fitted * (1 - fitted))
        step = np.linalg.solve(curvature + np.diag(PLATT_PRIOR), slope)
        while loss(point - step) > loss(point):
            step /= 2
        point = point - step
        if np.abs(step).max() < 1e-6:
            break
    # A higher marginal must never give a lower confidence.
    return Calibration(max(float(point[0]), 0.01), float(point[1]), usual.bend)
