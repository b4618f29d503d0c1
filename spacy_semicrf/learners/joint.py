"""Training on a base's evidence without harm: several models learn, and held-out data picks one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from ..model.calibration import CASCADE, NO_BASE, BaseUse, Calibration
from ..model.tagger import Tagger
from .dataset import Dataset
from .evaluation import Evaluation, is_better
from .trainer import Progress, Setup, Trainer

IGNORING, BEST, MARGINALS = "nothing", "best answer", "marginals"

USES = {
    IGNORING: (NO_BASE,),
    BEST: (CASCADE, BaseUse(4.0), BaseUse(2.0), BaseUse(1.0)),
    MARGINALS: (BaseUse(math.inf, 1.0), BaseUse(2.0, 0.75), BaseUse(1.0, 0.75)),
}
"""The ways of decoding that are tried, by what a model learns from."""

ENOUGH_ENTITIES = 150
"""With fewer held out, training data is scarce: then a base seldom hurts, and needs less proof."""


class JointTrainer:
    """Cascaded training (Sutton and McCallum 2005, section 4). The methods are those of `Trainer`.

    One model learns from the base's best answer. Unless the cascade is all that is wanted, another
    learns from the base's marginals, and a third as if there were no base.
    """

    def __init__(
        self, setup: Setup, *, only_cascade: bool, announce: Callable[[str], None]
    ) -> None:
        self._trainers = {
            kind: Trainer(setup, uses)
            for kind, uses in ({BEST: (CASCADE,)} if only_cascade else USES).items()
        }
        self._announce = announce
        self._announced: tuple[str, float] | None = None

    def widen(self, n_labels: int) -> None:
        for trainer in self._trainers.values():
            trainer.widen(n_labels)

    def learn(self, data: Dataset) -> float:
        return min(trainer.learn(_as_seen(data, kind)) for kind, trainer in self._trainers.items())

    def tagger(self) -> tuple[Tagger, Evaluation]:
        results = [trainer.tagger() for trainer in self._trainers.values()]
        return results[self._choose([(own, tagger.calibration) for tagger, own in results])]

    def fit(self, data: Dataset, progress: Progress) -> tuple[Tagger, Tagger, Evaluation]:
        results = [own.fit(_as_seen(data, kind), progress) for kind, own in self._trainers.items()]
        return results[self._choose([(own, tagger.calibration) for tagger, _, own in results])]

    def _choose(self, models: Sequence[tuple[Evaluation, Calibration]]) -> int:
        kinds = list(self._trainers)
        scores = [evaluation.f_score(choices) for evaluation, choices in models]
        best = 0
        if len(kinds) > 1:
            alone, on_best, on_marginals = (own.mistakes(choices) for own, choices in models)
            # The marginals are the better teacher on most corpora, so they win where it is close.
            kind, informed = MARGINALS, on_marginals
            if is_better(on_best, on_marginals):
                kind, informed = BEST, on_best
            if is_better(informed, alone, min(models[0][0].n_entities / ENOUGH_ENTITIES, 1.0)):
                best = kinds.index(kind)
        winner = kinds[best], models[best][1].base_weight
        if winner != self._announced:
            self._announced = winner
            others = ", ".join(f"{k} {100 * s:.1f}" for k, s in zip(kinds, scores, strict=True))
            self._announce(f"{_describe(*winner)}. Held-out F1 by what is learnt from it: {others}")
        return best


def _as_seen(data: Dataset, kind: str) -> Dataset:
    if kind == IGNORING or data.tokens.evidence is None:
        return data
    return replace(data, readings=data.tokens.evidence.for_training(marginal=kind == MARGINALS))


def _describe(kind: str, base_weight: float) -> str:
    if kind == IGNORING:
        return "ignores its base, which gains no more than chance would"
    if base_weight == math.inf:
        return f"learns from its base's {kind}, and decodes as a cascade"
    return f"learns from its base's {kind}, and decodes jointly with base weight {base_weight:g}"
