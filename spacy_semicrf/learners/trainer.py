"""The one implementation of training, behind both `fit` and `update`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from spacy.tokens import Doc

from ..features.extractor import Features
from ..inference.tags import TokenScores
from ..model.calibration import NO_BASE, BaseUse, Calibration
from ..model.tagger import Tagger
from ..model.weights import Weights
from .dataset import Dataset
from .evaluation import Evaluation
from .holdout import SHARE, Holdout
from .interface import Learner
from .rehearsal import Rehearsal

NOISE = 2
"""A difference in the held-out score that comes to this many entities is no difference."""

SCARCE, SCARCE_BIAS = 400, 1.5
"""A model of no more than 400 entities knows few words and misses much, so it gets more bias."""

FEWEST_TOKENS = 200_000
"""`fit` does not stop early before it has learnt from this many tokens: that takes a second."""


class Progress(Protocol):
    def report(self, loss: float, score: float, most_left: int) -> None:
        """Take note of an epoch, after which at most `most_left` follow."""


class Training(Protocol):
    """A model in training. `Trainer` describes the methods."""

    def widen(self, n_labels: int) -> None: ...
    def learn(self, data: Dataset) -> float: ...
    def tagger(self) -> tuple[Tagger, Evaluation]: ...
    def fit(self, data: Dataset, progress: Progress) -> tuple[Tagger, Tagger, Evaluation]: ...


class Setup(NamedTuple):
    """What a run of training starts with.

    n_labels: counts O. encode: gives the scores of the model's encoder, or None if it has none.
    """

    start: Tagger
    n_labels: int
    learner: Learner
    held_out: Dataset | Holdout
    seed: int
    encode: Callable[[Sequence[Doc]], TokenScores | None]


class Trainer:
    """Trains a model on all the data it is given, and makes choices on data it has not seen.

    With no dev data, a twin of the model learns in step with it from all but a holdout. The choices
    are made for the twin and carried over, so no example is lost to them.
    """

    def __init__(self, setup: Setup, base_uses: Sequence[BaseUse] = (NO_BASE,)) -> None:
        """base_uses: those to choose from. The first one serves until the choice is made."""
        start, n_labels, self._learner, self._held_out, self._seed, self._encode = setup
        self._features: Features = start.features
        self._base_uses = base_uses
        self._start_tagger = start
        self._learnt = self._calibrated = 0
        self._rehearsal = Rehearsal(start)
        self._start(*[start.weights.widened(n_labels)] * 2)

    def _start(self, weights: Weights, twin_weights: Weights) -> None:
        self._n_labels = weights.n_labels
        self._run = self._twin = self._learner.start(self._features, weights, self._seed)
        if isinstance(self._held_out, Holdout):
            self._twin = self._learner.start(self._features, twin_weights, self._seed)

    def widen(self, n_labels: int) -> None:
        """Make room for new labels, if there are any."""
        if n_labels > self._n_labels:
            self._start(*(run.weights().widened(n_labels) for run in (self._run, self._twin)))

    def learn(self, data: Dataset) -> float:
        """Make one pass over `data`, and return its loss."""
        return self._learn(self._rehearsal.complete(data))

    def _learn(self, data: Dataset) -> float:
        if isinstance(self._held_out, Holdout):
            self._twin.learn(self._held_out.take(data))
        self._learnt += len(data.tokens)
        return self._run.learn(data)

    def _usual(self, n_entities: float) -> Calibration:
        """The choices before held-out data has its say, for a model of that many entities."""
        usual = self._start_tagger.calibration.using(self._base_uses[0])
        if self._start_tagger.is_trained:
            return usual
        return usual._replace(bias=usual.bias + SCARCE_BIAS * SCARCE / max(n_entities, SCARCE))

    def held_out(self) -> Dataset:
        if isinstance(self._held_out, Holdout):
            return self._held_out.dataset()
        return self._rehearsal.complete(self._held_out)

    def tagger(self) -> tuple[Tagger, Evaluation]:
        """The model as it stands, and the latest evaluation on held-out data."""
        # A pipeline may predict after every update, and the calibration moves slowly.
        if self._learnt >= 1.1 * self._calibrated:
            held_out = self.held_out()
            encoded = self._encode(held_out.tokens.docs)
            self._evaluation = Evaluation(self._features, self._twin.weights(), held_out, encoded)
            usual = self._usual(len(held_out.entities) / SHARE)
            self._calibration = self._evaluation.calibrate(usual, self._base_uses)
            self._calibrated = self._learnt
        return Tagger(self._features, self._run.weights(), self._calibration), self._evaluation

    def fit(self, data: Dataset, progress: Progress) -> tuple[Tagger, Tagger, Evaluation]:
        """Make passes over `data` while the held-out score rises.

        Returns the model of the best pass, the one to score on held-out data, and its evaluation.
        """
        data = self._rehearsal.complete(data)
        usual, best, waited = self._usual(len(data.entities)), -1.0, 0
        for epoch in range(self._learner.max_epochs):
            loss = self._learn(data)
            if epoch == 0:
                held_out = self.held_out()
                encoded = self._encode(held_out.tokens.docs)
            twin = self._twin.weights()
            evaluation = Evaluation(self._features, twin, held_out, encoded)
            # The best bias settles within a few passes, and finding it takes several decodings.
            if epoch & (epoch + 1) == 0:
                choices = evaluation.balance(usual)
            score = evaluation.f_score(choices)
            progress.report(loss, score, self._learner.max_epochs - epoch - 1)
            best, waited = (score, 0) if score > best else (best, waited + 1)
            # A later pass has the steadier weights, so it is kept unless it is clearly worse.
            if (best - score) * len(held_out.entities) <= NOISE:
                weights = twin if self._twin is self._run else self._run.weights()
                kept = weights, twin, evaluation
            if waited >= self._learner.patience and self._learnt >= FEWEST_TOKENS:
                break
        weights, twin, evaluation = kept
        calibration = evaluation.calibrate(usual, self._base_uses)
        tagger, judged = (Tagger(self._features, own, calibration) for own in (weights, twin))
        return tagger, judged, evaluation
