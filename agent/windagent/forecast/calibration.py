"""Online conformal calibration: one offset for each lead and quantile level."""

import numpy as np

from windagent.arrays import Floats
from windagent.forecast.distribution import LEVELS, PUBLISHED

RATE = 0.01
LARGEST_OFFSET = 1.0
_SMALLEST_SPREAD_SHARE = 0.02
# An outcome on the edge of an interval is inside it, as zero power is on a lower bound of zero.
_EDGE_SHARE = np.where(LEVELS < 0.5, -1e-9, 1e-9)
_TRACKED = (LEVELS < 0.2) | (LEVELS > 0.8)


class Calibration:
    """Tracks each quantile so that outcomes fall below it as often as its level says:

    offset ← offset + rate · (level - [outcome < quantile])

    Offsets are in units of the forecast's own spread, so calm hours keep narrow intervals.
    """

    def __init__(self, horizon: int) -> None:
        self.offsets = np.zeros((horizon, len(LEVELS)))

    @staticmethod
    def spreads(quantiles: Floats) -> Floats:
        """The unit of the offsets for any batch of quantiles, with the level axis kept."""
        width = quantiles[..., PUBLISHED["p90"]] - quantiles[..., PUBLISHED["p10"]]
        return width[..., None] + _SMALLEST_SPREAD_SHARE

    def learn(self, outcome: float, quantiles: Floats) -> None:
        """Learn from one step. `quantiles` [lead, level] is what was said of it, NaN if nothing."""
        below = outcome < quantiles + _EDGE_SHARE
        self.offsets += RATE * (LEVELS - below) * (_TRACKED & ~np.isnan(quantiles))
        self.offsets.clip(-LARGEST_OFFSET, LARGEST_OFFSET, out=self.offsets)
