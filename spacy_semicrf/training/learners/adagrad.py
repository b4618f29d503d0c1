"""The default learner: averaged AdaGrad (Duchi, Hazan and Singer 2011) on small batches."""

from dataclasses import dataclass

from ...model.model import Model
from .interface import check_settings
from .objective import Objective
from .online import AveragedWeights, OnlineRun

BATCH_TOKENS = 256
# With vectors a model fits little data far sooner, so it takes shorter steps, and more is hidden.
_RATE_WITH_TABLES, _DROPOUTS_WITH_TABLES = 0.65, 2.5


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

    def start(self, model: Model, seed: int) -> OnlineRun:
        rate, rounds = (
            (_RATE_WITH_TABLES, _DROPOUTS_WITH_TABLES) if model.features.tables else (1, 1)
        )
        averaged = AveragedWeights(model.weights, rate * self.learn_rate, adaptive=True)
        objective = Objective(1 - (1 - self.dropout) ** rounds, self.margin)
        return OnlineRun(objective, model, averaged, BATCH_TOKENS, seed)
