"""Choices on held-out data: precision against recall, a base's weight, the scale of confidence."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..features.bases import BaseUse
from ..features.terms import Rows
from ..inference.lattice import Floats
from ..model.calibration import Calibration, log_odds
from ..model.distribution import Segments
from ..model.forward import Forward
from ..model.model import Balance, Model
from ..model.tagger import Tagger
from ..native.arrays import concatenate_ranges
from .dataset import Dataset, Mask, count_in

BIAS_STEP = 0.75
BIAS_STEPS = 12
BIAS_PRIOR = 0.3
"""A bias that is d from the usual one must win this many entities, times d squared."""

ENCODER_WEIGHTS = (0.125, 0.25, 0.5, 1.0)
LINK_WEIGHTS = (1.0, 0.5, 1.5)

PROOF = (100, 1000), (-1.25, 1.0)
"""By how many deviations of a sign test a base or a skip chain must win, at two numbers of held-out
entities. With few, more evidence seldom hurts and its gain is lost in noise, so it need not win."""

FEWEST_TO_SCREEN, USUAL_PROMISE = 100, -2.75

PLATT_PRIOR = np.array([20.0, 2.0])
"""The precision of the Gaussian priors on the slope and the intercept."""


class Judge:
    """Decodes data with a model that has not learnt from it, and remembers the results."""

    def __init__(self, model: Model, data: Dataset) -> None:
        self.model, self.data = model, data
        self._totals: dict[tuple[BaseUse, float], Rows] = {}
        self._compared: dict[Balance, tuple[set, int]] = {}

    def compare(self, balance: Balance) -> tuple[set, int]:
        """The entities that are wrong or missed, and the number that were found."""
        if balance not in self._compared:
            (segments, right), entities = self.judge(balance), self.data.entities
            missed = entities[~np.isin(entities[:, 0], segments.starts[segments.chosen & right])]
            wrong = np.column_stack(segments[:3])[segments.chosen & ~right]
            mistakes = set(map(tuple, np.vstack([missed, wrong]).tolist()))
            self._compared[balance] = mistakes, int(segments.chosen.sum())
        return self._compared[balance]

    def judge(self, balance: Balance, *, with_marginals: bool = False) -> tuple[Segments, Mask]:
        """The candidates whose tokens are all known, and whether each is right."""
        model, data = replace(self.model, balance=balance), self.data
        key = balance.base, balance.encoder
        forward = Forward(model, data.batch, data.batch.sentences(), totals=self._totals.get(key))
        self._totals[key] = forward.totals
        segments = forward.choose().distribution().segments(with_marginals=with_marginals)
        segments = segments.where(count_in(data.tags < 0, segments.starts, segments.ends) == 0)
        end_and_label = np.zeros((len(data.tags), 2), np.int64)
        end_and_label[data.entities[:, 0]] = data.entities[:, 1:]
        ends, labels = end_and_label[segments.starts].T
        is_right = (ends == segments.ends) & (labels == segments.labels)
        return segments, is_right & ~data.widened[segments.starts]


class Evaluation:
    """Models on data that they have not learnt from: one on dev data, or one on each fold."""

    def __init__(self, folds: Sequence[Judge]) -> None:
        self.folds = folds
        self.n_entities = sum(len(fold.data.entities) for fold in folds)
        self.proof = float(np.interp(self.n_entities, *PROOF))

    def f_score(self, balance: Balance) -> float:
        compared = [fold.compare(balance) for fold in self.folds]
        total = sum(n_found for _, n_found in compared) + self.n_entities
        return 1 - sum(len(mistakes) for mistakes, _ in compared) / total if total else 0.0

    def mistakes(self, balance: Balance) -> set:
        return {(n, own) for n, fold in enumerate(self.folds) for own in fold.compare(balance)[0]}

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
        if any(fold.data.batch.encoded is not None for fold in self.folds):
            # Tagging with an encoder takes forty times as long, so luck must not bring it in.
            best = self._with_part(best, "encoder", ENCODER_WEIGHTS, usual.bias, 1.0)
        if others := [use for use in base_uses if use != usual.base]:
            # Joint decoding lets the base give way to the task's entities, so it wants less bias.
            biases = best.bias, best.bias - BIAS_STEP
            tried = [best._replace(base=use, bias=bias) for use in others for bias in biases]
            joint = self.with_best_bias(max(tried, key=self.f_score), usual.bias)
            best = max(best, joint, key=self.f_score)
        if self.folds[0].model.features.settings.skip_chain:
            best = self._with_part(best, "skip_chain", LINK_WEIGHTS, usual.bias, self.proof)
        return best

    def _with_part(
        self, start: Balance, part: str, weights: Sequence[float], usual: float, proof: float
    ) -> Balance:
        """`start` with the best of a part's `weights`, or with 0 if that is not clearly worse."""
        without, *tried = (start._replace(**{part: w}) for w in (0.0, *weights))  # type: ignore[arg-type]
        without = start if without == start else self.with_best_bias(without, usual)
        best = self.with_best_bias(max(tried, key=self.f_score), usual)
        return best if is_better(self.mistakes(best), self.mistakes(without), proof) else without

    def calibrate(self, balance: Balance, usual: Calibration) -> Calibration:
        marginals, right = [], []
        for fold in self.folds:
            segments, is_right = fold.judge(balance, with_marginals=True)
            shown = segments.chosen | (segments.probabilities > 0.05)
            marginals.append(segments.probabilities[shown])
            right.append(is_right[shown])
        return _platt(np.concatenate(marginals, dtype=float), np.concatenate(right), usual)

    def least_promise(self, balance: Balance) -> float:
        """The bound for screening that 999 in 1,000 right entities pass, less a safety margin."""
        lowest = [np.empty(0)]
        for fold in self.folds:
            tagger = Tagger.of(replace(fold.model, balance=balance))
            if not tagger.can_screen:
                return -math.inf
            segments, is_right = fold.judge(balance)
            starts, ends = segments.where(segments.chosen & is_right)[:2]
            positions, bounds = concatenate_ranges(starts, ends)
            promises = tagger.promises(tagger.read(fold.data.tokens))[positions]
            lowest.append(np.minimum.reduceat(promises, bounds[:-1]))
        ranked = np.sort(np.concatenate(lowest))
        if len(ranked) < FEWEST_TO_SCREEN:
            return -math.inf
        least = min(float(ranked[len(ranked) // 1000]), USUAL_PROMISE - balance.bias)
        return least - 2000 / (len(ranked) + 1000)


def is_better(mistakes: set, others: set, deviations: float = 1.0) -> bool:
    """A sign test: where two equal models differ, each is right about as often as the other."""
    return len(others) - len(mistakes) > deviations * math.sqrt(len(mistakes ^ others))


def _platt(marginals: Floats, right: Mask, usual: Calibration) -> Calibration:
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
