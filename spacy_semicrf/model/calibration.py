"""From a segment's marginal to its confidence."""

import math
from typing import NamedTuple

import numpy as np

from ..inference.lattice import Floats
from ..native.jit import kernel

_CERTAIN = 1e-12


class Calibration(NamedTuple):
    """Platt's (1999) scaling of log-odds.

    bend: log-odds beyond this grow only as their logarithm does. Labels have some noise, so an
        entity with odds of a billion is hardly surer than one with odds of a thousand.
    """

    slope: float = 0.6
    intercept: float = 0.0
    bend: float = math.inf

    def confidences(self, marginals: Floats) -> Floats:
        return rescale(marginals, *self)


USUAL = Calibration(slope=0.75, bend=4.5)
"""The calibration of a model that has no held-out data to fit its own."""


@kernel
def log_odds(probabilities: Floats, bend: float) -> Floats:
    odds = np.empty(len(probabilities))
    for i, probability in enumerate(probabilities):
        odds[i] = math.log((probability + _CERTAIN) / (1.0 + _CERTAIN - min(probability, 1.0)))
        if bend < math.inf:
            odds[i] = bend * math.asinh(odds[i] / bend)
    return odds


@kernel
def rescale(probabilities: Floats, slope: float, intercept: float, bend: float) -> Floats:
    rescaled = log_odds(probabilities, bend)
    for i, odds in enumerate(rescaled):
        rescaled[i] = 1.0 / (1.0 + math.exp(-slope * odds - intercept))
    return rescaled
