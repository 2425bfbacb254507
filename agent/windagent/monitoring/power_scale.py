"""The check for power that is a thousand times too small for the measured wind. No I/O."""

import math

import numpy as np

from windagent.config import SiteConfig
from windagent.timeseries.series import Series
from windagent.timeseries.signals import POWER, Kind
from windagent.timeseries.times import HOUR_S

_FACTOR = 1000
_MOST_STEPS, _JUDGED_S, _FEWEST_STEPS = 10, 2.5 * HOUR_S, 3
_LARGEST_SHARE = 1.1
_CUT_IN_MS, _WINDY_MS, _RATED_MS = 3, 4, 13
_LEAST_OF_CURVE = 0.2


class PowerScale:
    """The check of the power's unit.

    A farm that stands still reads zero, or a meter's offset. So the problem is raised only by
    power that keeps moving, and that would suit the wind if it were a thousand times larger.
    """

    def __init__(self, config: SiteConfig) -> None:
        self.problem: str | None = None
        self._capacity_mw = config.site.capacity_mw
        winds = [name for name, kind in config.kinds.items() if kind is Kind.WIND_SPEED]
        self._winds = winds if POWER in config.signals else []
        steps = math.floor(_JUDGED_S / config.grid.step_s)
        self._step_count = max(_FEWEST_STEPS, min(steps, _MOST_STEPS))

    def see(self, series: Series) -> None:
        """Judge the last steps of a series. Only power of a normal size ends the problem."""
        if not self._winds:
            return
        last = series.values[-self._step_count :]
        shares = _FACTOR * last[:, series.names.index(POWER)] / self._capacity_mw
        if (shares > _LARGEST_SHARE).any():
            self.problem = None
            return
        wind_ms = np.fmax.reduce(last[:, [series.names.index(n) for n in self._winds]], axis=1)
        windy = (wind_ms >= _WINDY_MS) & np.isfinite(shares)
        shares, wind_ms = shares[windy], wind_ms[windy]
        if len(shares) < max(_FEWEST_STEPS, self._step_count / 2):
            return
        curve = np.minimum((wind_ms - _CUT_IN_MS) / (_RATED_MS - _CUT_IN_MS), 1) ** 2
        moves = 2 * len(np.unique(shares)) > len(shares) or shares.min() > 0.9
        if moves and shares.min() > 0 and shares.mean() >= _LEAST_OF_CURVE * curve.mean():
            self.problem = (
                "power is about a thousand times too small for the measured wind; its unit is "
                "probably wrong, as when MW is sent for kW. Check signals.power.unit, and the "
                "tag's `unit` and `scale`"
            )
