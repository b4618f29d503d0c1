"""What a model takes from held-out data rather than from its gradient."""

from typing import NamedTuple

import numpy as np

from ..inference.lattice import Floats

_CERTAIN = 1e-12


class Calibration(NamedTuple):
    """The defaults are what dev data most often chooses. They stand where there is none.

    bias: added to the score of each entity, to balance precision and recall.
    slope, intercept: Platt's (1999) scaling of a marginal's log-odds.
    base_weight: of the bases' scores in joint decoding. 0 ignores them, and infinity is the cascade.
    """

    bias: float = 0.5
    slope: float = 0.6
    intercept: float = 0.0
    base_weight: float = 0.0

    def confidences(self, marginals: Floats) -> Floats:
        return sigmoid(self.slope * log_odds(marginals) + self.intercept)


def log_odds(probabilities: Floats) -> Floats:
    return np.log((probabilities + _CERTAIN) / (1.0 + _CERTAIN - np.minimum(probabilities, 1.0)))


def sigmoid(values: Floats) -> Floats:
    return 1.0 / (1.0 + np.exp(-values))
