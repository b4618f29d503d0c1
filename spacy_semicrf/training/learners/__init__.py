"""The loss, and the learners that minimise it."""

from typing import Protocol, runtime_checkable

from ...model.model import Model
from ...model.weights import Weights
from ..dataset import Dataset


class Run(Protocol):
    """One model in training."""

    def learn(self, data: Dataset) -> float:
        """Make one pass over `data`, and return its loss."""

    def weights(self) -> Weights:
        """The weights to predict with. Later learning does not change them."""


@runtime_checkable
class Learner(Protocol):
    """`fit` stops after `max_epochs` passes, or `patience` without a better held-out score."""

    max_epochs: int
    patience: int

    def start(self, model: Model, seed: int) -> Run:
        """Start training from the model's weights, which are left as they are."""


def check_settings(learner: Learner, **checks: tuple[bool, str]) -> None:
    """Refuse a wrong setting. checks: for each, whether it is right and what it should be."""
    checks["max_epochs"] = learner.max_epochs >= 1, "at least 1"
    checks["patience"] = learner.patience >= 1, "at least 1"
    for name, (is_right, expected) in checks.items():
        if not is_right:
            raise ValueError(
                f"The setting learner.{name} is {getattr(learner, name)!r}. Make it {expected}."
            )
