"""Training one semi-CRF: its weights by a learner, and its other numbers on held-out data."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ..features.bases import NO_BASE, BaseUse
from ..model.model import Balance, Model
from ..model.weights import Weights
from . import spelling
from .dataset import Dataset
from .evaluation import Evaluation, is_better
from .holdout import Holdout
from .learners.interface import Learner
from .rehearsal import Rehearsal

CLEARLY = 1.5
"""By how many deviations of a sign test an earlier pass must win."""

TINY = 1000
"""With fewer tokens than this, the last pass is always kept."""

USUAL_BIAS = 0.5
SCARCE, SCARCE_BIAS = 400, 1.5
"""A model of no more than 400 entities knows few words and misses much, so it gets more bias."""

MOST_FEATURES = 1_000_000
"""A `fit` on more data, after an earlier one, starts with no more than these in a table."""

FEWEST_TOKENS = 400_000
"""`fit` does not stop early before it has learnt from this many tokens: a second or two."""


class Progress(Protocol):
    def report(self, loss: float, score: float, most_left: int) -> None:
        """Take note of an epoch, after which at most `most_left` follow."""


class Learnt(NamedTuple):
    """A model, and the evidence on which its balance and calibration were chosen."""

    model: Model
    evaluation: Evaluation


class Setup(NamedTuple):
    """What a run of training starts with. It has `dev` or `holdouts`.

    n_labels: counts O. encode: adds the output of the model's encoder, if any, to held-out data.
    """

    start: Model
    n_labels: int
    learner: Learner
    dev: Dataset | None
    holdouts: Sequence[Holdout]
    seed: int
    encode: Callable[[Dataset], Dataset]


class Trainer:
    """Trains a model on all the data it is given, and makes choices on data it has not seen.

    With no dev data, a copy of the model for each holdout learns in step with it from the rest. The
    choices are made for the copys and carried over, so no example is lost to them.
    """

    def __init__(self, setup: Setup, base_uses: Sequence[BaseUse] = (NO_BASE,)) -> None:
        """base_uses: those to choose from. The first one is that of training."""
        self._setup, self._base_uses = setup, base_uses
        self._model = replace(setup.start, balance=Balance(base=base_uses[0]))
        self._learnt = self._calibrated = 0
        self._rehearsal = Rehearsal(setup.start)
        self._start([setup.start.weights.widened(setup.n_labels)] * (1 + len(setup.holdouts)))

    def _start(self, weights: Sequence[Weights]) -> None:
        self._n_labels = weights[0].n_labels
        models = [replace(self._model, weights=start) for start in weights]
        runs = [self._setup.learner.start(model, self._setup.seed) for model in models]
        features = self._model.features
        if spelling.TEMPLATE in features.feature_set.token and not models[0].is_trained:
            runs = [spelling.WithSpellings(run, features) for run in runs]
        self._run, *self._copies = runs

    def widen(self, n_labels: int) -> None:
        """Make room for new labels, if there are any."""
        if n_labels > self._n_labels:
            self._start([run.weights().widened(n_labels) for run in (self._run, *self._copies)])

    def learn(self, data: Dataset) -> float:
        """Make one pass over `data`, and return its loss."""
        return self._learn(self._rehearsal.complete(data))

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
            share = sum(holdout.share for holdout in self._setup.holdouts)
            self._result = self._finish(evaluation, self._usual(evaluation.n_entities / share))
            self._calibrated = self._learnt
        model, evaluation = self._result
        return Learnt(replace(model, weights=self._run.weights()), evaluation)

    def fit(self, data: Dataset, progress: Progress, most_epochs: int | None = None) -> Learnt:
        """Make passes over `data` while the held-out score rises. Return the best one's model."""
        data, learner = self._rehearsal.complete(data), self._setup.learner
        if (
            self._learnt
            and max(table.keys.size for table in self._run.weights()[:2]) > MOST_FEATURES
        ):
            self._start(
                [run.weights().strongest(MOST_FEATURES // 2) for run in (self._run, *self._copies)]
            )
        usual, best, waited = self._usual(len(data.entities)), -1.0, 0
        enough = max(most_epochs or learner.max_epochs, FEWEST_TOKENS // max(len(data.tags), 1))
        for epoch in range(n_epochs := min(learner.max_epochs, enough)):
            loss = self._learn(data)
            if epoch == 0:
                held_out = self._held_out()
            evaluation = self._evaluate(held_out)
            # The best bias settles within a few passes, and finding it takes several decodings.
            if epoch & (epoch + 1) == 0:
                balance = evaluation.with_best_bias(usual, usual.bias)
            score = evaluation.f_score(balance)
            progress.report(loss, score, n_epochs - epoch - 1)
            waited += 1
            if score > best:
                best, fewest, waited = score, evaluation.mistakes(balance), 0
            # A later pass has the steadier weights, so it is kept unless it is clearly worse.
            # On tiny data that can be chance, and an early pass has not even learnt its examples.
            is_tiny = len(data.tags) < TINY
            if is_tiny or not is_better(fewest, evaluation.mistakes(balance), CLEARLY):
                weights = self._run.weights() if self._copies else evaluation.folds[0][0].weights
                kept = evaluation
            if waited >= learner.patience and self._learnt >= FEWEST_TOKENS:
                break
        return Learnt(replace(self._finish(kept, usual).model, weights=weights), kept)

    def _usual(self, n_entities: float) -> Balance:
        """The balance before held-out data has its say, for a model of that many entities."""
        start, base = self._setup.start, self._base_uses[0]
        if start.is_trained:
            return start.balance._replace(base=base, skip_chain=0.0)
        return Balance(USUAL_BIAS + SCARCE_BIAS * SCARCE / max(n_entities, SCARCE), base, 0.0, 0.0)

    def _held_out(self) -> list[Dataset]:
        dev, holdouts = self._setup.dev, self._setup.holdouts
        parts = [holdout.dataset() for holdout in holdouts] if dev is None else [dev]
        return [self._rehearsal.complete(self._setup.encode(part)) for part in parts]

    def _evaluate(self, held_out: Sequence[Dataset]) -> Evaluation:
        models = [
            replace(self._model, weights=run.weights()) for run in self._copies or [self._run]
        ]
        return Evaluation(list(zip(models, held_out, strict=True)))

    def _finish(self, evaluation: Evaluation, usual: Balance) -> Learnt:
        balance = evaluation.balance(usual, self._base_uses)
        # The bias, the confidences and the screening must also hold for text as it will arrive.
        random, in_use = np.random.default_rng(self._setup.seed), evaluation
        if self._vary is not None:
            varied = [(model, self._vary(data, random)) for model, data in evaluation.folds]
            in_use = evaluation.with_more(varied)
            balance = in_use.with_best_bias(balance, usual.bias)
        calibration = in_use.calibrate(balance, self._setup.start.calibration)
        balance = balance._replace(least_promise=in_use.least_promise(balance))
        return Learnt(replace(self._model, balance=balance, calibration=calibration), evaluation)
