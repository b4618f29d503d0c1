"""From a segment's marginal to its confidence."""

import math
from typing import NamedTuple

import numpy as np

from ..inference.lattice import Floats
from ..native.jit import kernel

_CERTAIN = 1e-12


class Calibration(NamedTuple):
    """Platt's (1999) scaling of log-odds. The defaults stand where there is no held-out data."""

    slope: float = 0.6
    intercept: float = 0.0

    def confidences(self, marginals: Floats) -> Floats:
        return rescale(marginals, self.slope, self.intercept)


@kernel
def log_odds(probabilities: Floats) -> Floats:
    odds = np.empty(len(probabilities))
    for i, probability in enumerate(probabilities):
        odds[i] = math.log((probability + _CERTAIN) / (1.0 + _CERTAIN - min(probability, 1.0)))
    return odds


@kernel
def rescale(probabilities: Floats, slope: float, intercept: float) -> Floats:
    rescaled = log_odds(probabilities)
    for i, odds in enumerate(rescaled):
        rescaled[i] = 1.0 / (1.0 + math.exp(-slope * odds - intercept))
    return rescaled
