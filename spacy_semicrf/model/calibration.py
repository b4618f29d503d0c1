"""What a model takes from held-out data rather than from its gradient."""

import math
from typing import NamedTuple

import numpy as np

from ..inference.lattice import Floats
from ..jit import kernel

_CERTAIN = 1e-12


class BaseUse(NamedTuple):
    """How decoding uses the bases.

    base_weight: of their scores in joint decoding. 0 ignores them; infinity never revises them.
    marginal_share: the share of their evidence that comes from their marginals, rather than from
        their tags on the path at hand.
    """

    base_weight: float
    marginal_share: float = 0.0


NO_BASE, CASCADE = BaseUse(0.0), BaseUse(math.inf)


class Calibration(NamedTuple):
    """The defaults are what dev data most often chooses. They stand where there is none.

    bias: added to the score of each entity, to balance precision and recall.
    slope, intercept: Platt's (1999) scaling of a marginal's log-odds.
    base_weight, marginal_share: see `BaseUse`.
    encoder_weight: of a neural encoder's token scores, if the model has one.
    """

    bias: float = 0.5
    slope: float = 0.6
    intercept: float = 0.0
    base_weight: float = 0.0
    marginal_share: float = 0.0
    encoder_weight: float = 0.0

    def using(self, use: BaseUse) -> "Calibration":
        return self._replace(**use._asdict())

    def confidences(self, marginals: Floats) -> Floats:
        return _rescale(marginals, self.slope, self.intercept)


@kernel
def log_odds(probabilities: Floats) -> Floats:
    odds = np.empty(len(probabilities))
    for i, probability in enumerate(probabilities):
        odds[i] = math.log((probability + _CERTAIN) / (1.0 + _CERTAIN - min(probability, 1.0)))
    return odds


@kernel
def _rescale(probabilities: Floats, slope: float, intercept: float) -> Floats:
    rescaled = log_odds(probabilities)
    for i, odds in enumerate(rescaled):
        rescaled[i] = 1.0 / (1.0 + math.exp(-slope * odds - intercept))
    return rescaled
