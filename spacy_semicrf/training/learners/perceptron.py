"""The averaged perceptron on its K best answers (Cohen and Sarawagi 2004, figure 1)."""

import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...inference.k_best import best_paths
from ...inference.lattice import Marginals, chains_of
from ...model.distribution import Distribution
from ...model.model import Model
from ...text.alignment import covered
from ..dataset import Dataset, Mask, count_in
from . import check_settings
from .objective import Objective
from .online import OnlineRun

STEP = 0.03
"""The step leaves a perceptron's answers as they are. This one puts its scores on the scale of log
odds, which the filter of candidates and the calibration expect."""


@dataclass
class Perceptron:
    """Steps towards the right path, away from those of the `k` best within `beta` of it."""

    k: int
    beta: float
    max_epochs: int
    patience: int

    def __post_init__(self) -> None:
        check_settings(
            self,
            k=(1 <= self.k <= 100, "from 1 to 100"),
            beta=(0 <= self.beta < 1, "from 0 to below 1"),
        )

    def start(self, model: Model, seed: int) -> "_Run":
        if model.features.settings.skip_chain:
            raise ValueError(
                "The perceptron needs exact best paths, which a skip chain does not have. Set "
                "skip_chain to false, or choose another learner."
            )
        # The filter keeps its own small loss. Without it, segment features such as a dictionary's
        # take over, and the token scores no longer propose the right candidates.
        return _Run(Objective(compare=self.compare), model, STEP, seed)

    def compare(self, every: Distribution, right: Distribution) -> float:
        """The number of paths that come too close."""
        lattice, gold = every.lattice, right.best
        chains, (paths, scores) = chains_of(lattice), best_paths(lattice, self.k)
        gold_scores = best_paths(right.lattice, 1)[1][0]
        # The paper's (1 - beta) * score, which would be above a negative score.
        close = scores >= gold_scores - self.beta * np.abs(gold_scores)
        d_arcs, d_transitions, mistakes = np.zeros(len(gold)), np.zeros_like(lattice.transitions), 0
        edge = len(d_transitions) - 1
        for path, is_close in zip(paths, close, strict=True):
            differs = np.bincount(chains, path != gold, len(is_close)) > 0
            for chain in np.flatnonzero(is_close & differs):
                mistakes += 1
                for arcs, sign in (path & (chains == chain), 1), (gold & (chains == chain), -1):
                    d_arcs[arcs] += sign
                    for transition in pairwise([edge, *lattice.labels[arcs].tolist(), edge]):
                        d_transitions[transition] += sign
        every.backprop(Marginals(d_arcs, d_transitions, mistakes), 1)
        return mistakes


class _Run(OnlineRun):
    batch_tokens, adaptive = 16, False

    def learn(self, data: Dataset) -> float:
        if _in_partial_passages(data).any():
            warnings.warn(
                "The perceptron cannot learn from partial annotation, so it leaves out sentences "
                "with unknown tokens. The default learner and spacy_semicrf.LBFGS.v1 can use them.",
                stacklevel=2,
            )
        (data,) = data.varied(self._random)
        return self._pass(data.without(_in_partial_passages(data)))


def _in_partial_passages(data: Dataset) -> Mask:
    partial = data.passages[count_in(data.tags < 0, *data.passages.T) > 0]
    return covered(partial.astype(np.int64), len(data.tags))
