"""The default learner: averaged AdaGrad (Duchi, Hazan and Singer 2011) on small batches."""

from dataclasses import dataclass

import numpy as np

from ..features.extractor import Features
from ..model.weights import Weights
from .dataset import Dataset
from .interface import check_settings
from .objective import Objective, gradient
from .online import AveragedWeights

BATCH_TOKENS = 256


@dataclass(frozen=True)
class AdaGrad:
    """Minimises the softmax-margin loss (Gimpel and Smith 2010), with dropout of features."""

    learn_rate: float
    dropout: float
    margin: float
    max_epochs: int
    patience: int

    def __post_init__(self) -> None:
        check_settings(
            self,
            learn_rate=(0 < self.learn_rate <= 1, "above 0 and at most 1"),
            dropout=(0 <= self.dropout < 1, "from 0 to below 1"),
            margin=(0 <= self.margin <= 20, "from 0 to 20"),
        )

    def start(self, features: Features, weights: Weights, seed: int) -> "_Run":
        return _Run(self, features, weights, seed)


class _Run:
    def __init__(self, settings: AdaGrad, features: Features, weights: Weights, seed: int) -> None:
        self._features = features
        self._objective = Objective(settings.dropout, settings.margin)
        self._random = np.random.default_rng(seed)
        self._weights = AveragedWeights(weights, settings.learn_rate)

    def learn(self, data: Dataset) -> float:
        loss = 0.0
        for batch in data.batches(BATCH_TOKENS, self._random):
            seed = int(self._random.integers(1 << 62))
            current = self._weights.current
            found = gradient(self._objective, self._features, current, data, batch, seed)
            self._weights.step(found)
            loss += found.loss
        return loss

    def weights(self) -> Weights:
        return self._weights.average()
