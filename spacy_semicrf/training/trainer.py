"""Training one semi-CRF: its weights by a learner, and its other numbers on held-out data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..features.bases import BaseUse
from ..model.model import Balance, Model
from ..model.weights import Weights
from .counting import SPELLING, WithSpellings
from .dataset import Dataset
from .evaluation import Evaluation, Judge, is_better
from .gold import Rehearsal
from .holdout import Setup

CLEARLY = 1.5
"""By how many deviations of a sign test an earlier pass must win."""

TINY = 1000
"""With fewer tokens than this, the last pass is always kept. So little is held out that an early
pass can win by chance, before it has even learnt its own examples."""

USUAL_BIAS = 0.5
SCARCE, SCARCE_BIAS = 400, 1.5
"""A model of no more than 400 entities knows few words and misses much, so it gets more bias."""

MOST_FEATURES = 1_000_000
"""A `fit` on more data, after an earlier one, starts with no more than these in a table."""

FEWEST_TOKENS = 400_000
"""`fit` does not stop early before it has learnt from this many tokens: a second or two."""


class Learnt(NamedTuple):
    """A model, and the evidence on which its balance and calibration were chosen."""

    model: Model
    evaluation: Evaluation


class Trainer:
    """Trains a model on all the data it is given, and makes choices on data it has not seen.

    With no dev data, a copy of the model for each holdout learns in step with it from the rest. The
    choices are made for the copies and carried over, so no example is lost to them.
    """

    def __init__(self, setup: Setup, base_uses: Sequence[BaseUse]) -> None:
        """base_uses: those to choose from. The first one is that of training."""
        self._setup, self._options, self._base_uses = setup, setup.gold.options, base_uses
        self._model = replace(setup.start, balance=Balance(base=base_uses[0]))
        self._learnt = self._calibrated = 0
        self._rehearsal = Rehearsal(setup.start)
        self._start([setup.start.weights.widened(setup.gold.n_classes)] * (1 + len(setup.holdouts)))

    def _start(self, weights: Sequence[Weights]) -> None:
        self._n_labels, features = weights[0].n_labels, self._model.features
        models = [replace(self._model, weights=start) for start in weights]
        runs = [self._options.learner.start(model, self._options.seed) for model in models]
        if SPELLING in features.feature_set.token and not models[0].is_trained:
            runs = [WithSpellings(run, features) for run in runs]
        self._run, *self._copies = self._runs = runs

    def _prepared(self, data: Dataset) -> Dataset:
        """Make room for any new labels, and fill in the entities of the old ones."""
        if (n_labels := self._setup.gold.n_classes) > self._n_labels:
            self._start([run.weights().widened(n_labels) for run in self._runs])
        return self._rehearsal.complete(data)

    def learn(self, data: Dataset) -> float:
        """Make one pass over `data`, and return its loss."""
        return self._learn(self._prepared(data))

    def _learn(self, data: Dataset) -> float:
        for copy, holdout in zip(self._copies, self._setup.holdouts, strict=True):
            copy.learn(holdout.take(data))
        self._learnt, self._vary = self._learnt + len(data.tokens), data.vary
        return self._run.learn(data)

    def result(self) -> Learnt:
        """The model as it stands, with the latest choices."""
        # A pipeline may predict after every update, and the choices move slowly.
        if self._learnt >= 1.1 * self._calibrated:
            evaluation = self._evaluate(self._held_out())
            share = sum(min(h.fold[1], 1.0) - h.fold[0] for h in self._setup.holdouts)
            self._chosen = self._choose(evaluation, self._usual(evaluation.n_entities / share))
            self._evaluation, self._calibrated = evaluation, self._learnt
        return Learnt(replace(self._chosen, weights=self._run.weights()), self._evaluation)

    def fit(self, data: Dataset) -> Learnt:
        """Make passes over `data` while the held-out score rises. Return the best one's model."""
        data, learner = self._prepared(data), self._options.learner
        if self._learnt and max(own.keys.size for own in self._run.weights()[:2]) > MOST_FEATURES:
            self._start([run.weights().strongest(MOST_FEATURES // 2) for run in self._runs])
        usual, best, waited = self._usual(len(data.entities)), -1.0, 0
        most = self._options.most_epochs or learner.max_epochs
        n_epochs = min(learner.max_epochs, max(most, FEWEST_TOKENS // max(len(data.tags), 1)))
        for epoch in range(n_epochs):
            loss = self._learn(data)
            if epoch == 0:
                held_out = self._held_out()
            evaluation = self._evaluate(held_out)
            # The best bias soon settles and is slow to find, so look after pass 1, 2, 4, 8 and on.
            if epoch & (epoch + 1) == 0:
                balance = evaluation.with_best_bias(usual, usual.bias)
            score, mistakes = evaluation.f_score(balance), evaluation.mistakes(balance)
            self._options.report(loss, score, n_epochs - epoch - 1)
            waited += 1
            if score > best:
                best, fewest, waited = score, mistakes, 0
            # A later pass has the steadier weights, so it is kept unless it is clearly worse.
            if len(data.tags) < TINY or not is_better(fewest, mistakes, CLEARLY):
                weights = self._run.weights() if self._copies else evaluation.folds[0].model.weights
                kept = evaluation
            if waited >= learner.patience and self._learnt >= FEWEST_TOKENS:
                break
        return Learnt(replace(self._choose(kept, usual), weights=weights), kept)

    def _usual(self, n_entities: float) -> Balance:
        """The balance before held-out data has its say, for a model of that many entities."""
        start, base = self._setup.start, self._base_uses[0]
        if start.is_trained:
            return start.balance._replace(base=base, skip_chain=0.0)
        return Balance(USUAL_BIAS + SCARCE_BIAS * SCARCE / max(n_entities, SCARCE), base, 0.0, 0.0)

    def _held_out(self) -> list[Dataset]:
        parts = map(self._setup.gold.encoded, self._setup.held_out())
        return list(map(self._rehearsal.complete, parts))

    def _evaluate(self, held_out: Sequence[Dataset]) -> Evaluation:
        models = [replace(self._model, weights=run.weights()) for run in self._copies or self._runs]
        return Evaluation(list(map(Judge, models, held_out)))

    def _choose(self, evaluation: Evaluation, usual: Balance) -> Model:
        """The model with the balance and the calibration that held-out data asks for."""
        balance = evaluation.balance(usual, self._base_uses)
        # The bias, the confidences and the screening must also hold for text as it will arrive.
        if self._vary is not None:
            random, folds = np.random.default_rng(self._options.seed), evaluation.folds
            varied = [Judge(own.model, next(self._vary(own.data, random, 1))) for own in folds]
            evaluation = Evaluation([*folds, *varied])
            balance = evaluation.with_best_bias(balance, usual.bias)
        calibration = evaluation.calibrate(balance, self._setup.start.calibration)
        balance = balance._replace(least_promise=evaluation.least_promise(balance))
        return replace(self._model, balance=balance, calibration=calibration)
