"""Error compensation (Xiu, Su and Su): a learnt share of the newest error corrects each lead."""

import numpy as np

from windagent.common.arrays import Floats

RATE = 0.002
LARGEST_GAIN = 0.5
_VARIANCE_RATE = 0.01
_SMALLEST_VARIANCE = 0.02**2


class Compensation:
    """Error compensation, with a gain for each lead.

    With e the forecast's newest error, as a share:

    compensated = forecast + gain · e
    gain ← gain + rate · (outcome - compensated) · e / variance of e
    """

    def __init__(self, horizon: int) -> None:
        self.gains = np.zeros(horizon)
        self.variances = np.full(horizon, 0.1**2)

    def learn(self, errors: Floats, earlier_errors: Floats) -> None:
        """Learn from one step's errors, and those that were newest when it was forecast.

        Both are [lead], and 0 where unknown; an unknown `errors` has 0 in `earlier_errors` too.
        """
        squares = earlier_errors**2
        self.variances += _VARIANCE_RATE * (squares - self.variances) * (squares > 0)
        remaining = errors - self.gains * earlier_errors
        self.gains += RATE * remaining * earlier_errors / (self.variances + _SMALLEST_VARIANCE)
        self.gains.clip(-LARGEST_GAIN, LARGEST_GAIN, out=self.gains)
