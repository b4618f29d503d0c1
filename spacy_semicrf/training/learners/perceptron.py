"""The averaged perceptron on its K best answers (Cohen and Sarawagi 2004, figure 1)."""

import warnings
from dataclasses import dataclass

import numpy as np

from ...inference.lattice import Floats, Marginals, chains_of
from ...model.distribution import Distribution
from ...model.model import Model
from ...native.arrays import concatenate_ranges
from ...native.hashing import Ints
from ..dataset import Dataset
from .interface import check_settings
from .objective import Objective
from .online import AveragedWeights, OnlineRun

BATCH_TOKENS = 16

STEP = 0.03
"""The step leaves a perceptron's answers as they are. This one puts its scores on the scale of log
odds, which the filter of candidates and the calibration expect."""


@dataclass(frozen=True)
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
        objective = Objective(compare=self.compare)
        averaged = AveragedWeights(model.weights, STEP, adaptive=False)
        return _Run(objective, model, averaged, BATCH_TOKENS, seed)

    def compare(self, every: Distribution, right: Distribution) -> float:
        """The number of paths that come too close."""
        lattice, gold = every.lattice, right.best
        chains, (paths, scores) = chains_of(lattice), every.k_best(self.k)
        gold_scores = right.k_best(1)[1][0]
        # The paper's (1 - beta) * score, which would be above a negative score.
        close = scores >= gold_scores - self.beta * np.abs(gold_scores)
        d_arcs, d_transitions, mistakes = np.zeros(len(gold)), np.zeros_like(lattice.transitions), 0
        for path, is_close in zip(paths, close, strict=True):
            counted = is_close & (np.bincount(chains, path != gold, len(is_close)) > 0)
            mistakes += int(counted.sum())
            for arcs, sign in (path & counted[chains], 1), (gold & counted[chains], -1):
                d_arcs[arcs] += sign
                _count_transitions(lattice.labels[arcs], chains[arcs], sign, d_transitions)
        every.backprop(Marginals(d_arcs, d_transitions, mistakes), 1)
        return mistakes


def _count_transitions(labels: np.ndarray, chains: np.ndarray, sign: int, counts: Floats) -> None:
    edge, previous = len(counts) - 1, (-1, -1)
    for label, chain in zip([*labels.tolist(), edge], [*chains.tolist(), -1], strict=True):
        if chain != previous[1] and previous[1] >= 0:
            counts[previous[0], edge] += sign
        if chain >= 0:
            counts[previous[0] if chain == previous[1] else edge, label] += sign
        previous = label, chain


class _Run(OnlineRun):
    def learn(self, data: Dataset) -> float:
        if len(_partial_pieces(data)):
            warnings.warn(
                "The perceptron cannot learn from partial annotation, so it leaves out sentences "
                "with unknown tokens. The default learner and spacy_semicrf.LBFGS.v1 can use them.",
                stacklevel=2,
            )
        data = data.varied(self._random)
        hidden = np.zeros(len(data.tags), bool)
        hidden[concatenate_ranges(*_partial_pieces(data).T)[0]] = True
        return self._pass(data.without(hidden))


def _partial_pieces(data: Dataset) -> Ints:
    starts, ends = data.pieces.T
    unknown_before = np.r_[0, np.cumsum(data.tags < 0)]
    return data.pieces[unknown_before[ends] > unknown_before[starts]]
