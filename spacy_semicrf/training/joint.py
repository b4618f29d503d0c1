"""Training on a base's evidence without harm: several models learn, and held-out data picks one."""

import math
from collections.abc import Sequence

from ..features.bases import CASCADE, NO_BASE, BaseUse
from .dataset import Dataset
from .evaluation import is_better
from .options import Options
from .progress import say
from .trainer import Learnt, Progress, Setup, Trainer

IGNORING, BEST, MARGINALS = "nothing", "best answer", "marginals"

USES = {
    IGNORING: (NO_BASE,),
    BEST: (CASCADE, BaseUse(4.0), BaseUse(2.0), BaseUse(1.0)),
    MARGINALS: (BaseUse(math.inf, 1.0), BaseUse(2.0, 0.75), BaseUse(1.0, 0.75)),
}
"""The ways of decoding that are tried, by what a model learns from."""

INNER_USE = USES[MARGINALS][0]
"""How the layers after the first use the bases."""


class JointTrainer:
    """Cascaded training (Sutton and McCallum 2005, section 4). The methods are those of `Trainer`.

    One model learns from the base's best answer. Unless the cascade is all that is wanted, another
    learns from the base's marginals, and a third as if there were no base.
    """

    def __init__(self, setup: Setup, options: Options, *, can_revise: bool, is_quiet: bool) -> None:
        """can_revise: whether the model has the tokens of its bases, which joint decoding needs."""
        name, only_cascade = options.name, options.decoding.only_cascade
        self._trainers = {
            kind: Trainer(setup, uses if can_revise else uses[:1])
            for kind, uses in ({BEST: (CASCADE,)} if only_cascade else USES).items()
        }
        self._name, self._is_quiet = name, is_quiet
        self._announced: tuple[str, float] | None = None

    def widen(self, n_labels: int) -> None:
        for trainer in self._trainers.values():
            trainer.widen(n_labels)

    def learn(self, data: Dataset) -> float:
        return min(trainer.learn(data) for trainer in self._trainers.values())

    def result(self) -> Learnt:
        return self._choose([trainer.result() for trainer in self._trainers.values()])

    def fit(self, data: Dataset, progress: Progress, most_epochs: int | None) -> Learnt:
        return self._choose(
            [trainer.fit(data, progress, most_epochs) for trainer in self._trainers.values()]
        )

    def _choose(self, results: Sequence[Learnt]) -> Learnt:
        kinds = list(self._trainers)
        scores = [evaluation.f_score(model.balance) for model, evaluation in results]
        best = 0
        if len(kinds) > 1:
            alone, on_best, on_marginals = (e.mistakes(model.balance) for model, e in results)
            # The marginals are the better teacher on most corpora, so they win where it is close.
            kind, informed = MARGINALS, on_marginals
            if is_better(on_best, on_marginals):
                kind, informed = BEST, on_best
            if is_better(informed, alone, results[0].evaluation.proof):
                best = kinds.index(kind)
        winner = kinds[best], results[best].model.balance.base.weight
        if winner != self._announced and not self._is_quiet:
            self._announced = winner
            others = ", ".join(f"{k} {100 * s:.1f}" for k, s in zip(kinds, scores, strict=True))
            others += ", which differ by no more than chance" * (scores[best] < max(scores))
            say(
                self._name, f"{_describe(*winner)}. Held-out F1 by what is learnt from it: {others}"
            )
        return results[best]


def _describe(kind: str, base_weight: float) -> str:
    if kind == IGNORING:
        return "ignores its base, which gains no more than chance would"
    if base_weight == math.inf:
        return f"learns from its base's {kind}, and decodes as a cascade"
    return f"learns from its base's {kind}, and decodes jointly with base weight {base_weight:g}"
