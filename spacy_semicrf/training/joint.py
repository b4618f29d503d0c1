"""Training on a base's evidence without harm: several models learn, and held-out data picks one."""

import math

from ..features.bases import CASCADE, NO_BASE, BaseUse
from .dataset import Dataset
from .evaluation import is_better
from .holdout import Setup
from .trainer import Learnt, Trainer

IGNORING, BEST, MARGINALS = "nothing", "best answer", "marginals"

USES = {
    IGNORING: (NO_BASE,),
    BEST: (CASCADE, BaseUse(4.0), BaseUse(2.0), BaseUse(1.0)),
    MARGINALS: (BaseUse(math.inf, 1.0), BaseUse(2.0, 0.75), BaseUse(1.0, 0.75)),
}
"""The ways of decoding that are tried, by what a model learns from."""


def trainer_of(setup: Setup) -> "Trainer | JointTrainer":
    """The layers after the first have no choice of how they use the bases."""
    if setup.gold.options.decoding.ask_bases is None:
        return Trainer(setup, USES[IGNORING])
    return Trainer(setup, USES[MARGINALS][:1]) if setup.layer else JointTrainer(setup)


class JointTrainer:
    """Cascaded training (Sutton and McCallum 2005, section 4). The methods are those of `Trainer`.

    One model learns from the base's best answer. Unless the cascade is all that is wanted, another
    learns from the base's marginals, and a third as if there were no base.
    """

    def __init__(self, setup: Setup) -> None:
        self._options, model = setup.gold.options, setup.gold.model
        # Joint decoding works neither on pieces nor with scaled inner tokens.
        can_revise = not (model.pieces or model.features.feature_set.inner_shares)
        ways = {BEST: (CASCADE,)} if self._options.decoding.only_cascade else USES
        self._trainers = {
            kind: Trainer(setup, uses if can_revise else uses[:1]) for kind, uses in ways.items()
        }
        self._announced = ""

    def learn(self, data: Dataset) -> float:
        return min(trainer.learn(data) for trainer in self._trainers.values())

    def result(self) -> Learnt:
        return self._choose({kind: own.result() for kind, own in self._trainers.items()})

    def fit(self, data: Dataset) -> Learnt:
        return self._choose({kind: own.fit(data) for kind, own in self._trainers.items()})

    def _choose(self, results: dict[str, Learnt]) -> Learnt:
        scores = {kind: e.f_score(model.balance) for kind, (model, e) in results.items()}
        mistakes = {kind: e.mistakes(model.balance) for kind, (model, e) in results.items()}
        best = BEST
        if len(results) > 1:
            # The marginals are the better teacher on most corpora, so they win where it is close.
            best = BEST if is_better(mistakes[BEST], mistakes[MARGINALS]) else MARGINALS
            proof = results[IGNORING].evaluation.proof
            if not is_better(mistakes[best], mistakes[IGNORING], proof):
                best = IGNORING
        if (choice := _describe(best, results[best].model.balance.base.weight)) != self._announced:
            self._announced = choice
            others = ", ".join(f"{kind} {100 * score:.1f}" for kind, score in scores.items())
            if scores[best] < max(scores.values()):
                others += ", which differ by no more than chance"
            self._options.say(f"{choice}. Held-out F1 by what is learnt from it: {others}")
        return results[best]


def _describe(kind: str, base_weight: float) -> str:
    if kind == IGNORING:
        return "ignores its base, which gains no more than chance would"
    if base_weight == math.inf:
        return f"learns from its base's {kind}, and decodes as a cascade"
    return f"learns from its base's {kind}, and decodes jointly with base weight {base_weight:g}"
