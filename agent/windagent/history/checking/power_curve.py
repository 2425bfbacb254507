"""The farm's own power curve, and the steps that fall far below it for no stated reason."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from windagent.common.arrays import Flags, Floats

_BIN_MS = 0.5
_FEWEST_IN_A_BIN = 10
_UNHINDERED_QUANTILE = 0.75
_STORM_MS = 22.0
_STOPPED_SHARE, _WINDY_SHARE, _SHORTFALL_SHARE, _FLAT_SHARE = 0.02, 0.2, 0.15, 0.015
_SHORTEST_OUTAGE_STEPS, _SHORTEST_CURTAILMENT_STEPS = 2, 4


@dataclass(frozen=True)
class PowerCurve:
    """The farm's normal power curve, and the steps of suspected outage or curtailment."""

    speeds_ms: Floats
    power_mw: Floats
    outage: Flags
    curtailment: Flags

    @classmethod
    def fit(cls, wind_ms: Floats, power_mw: Floats, capacity_mw: float) -> Self | None:
        """The curve of a series of steps, if it has enough of them."""
        bins = pd.Series(power_mw).groupby((wind_ms / _BIN_MS).round() * _BIN_MS)
        curve = bins.quantile(_UNHINDERED_QUANTILE)[bins.count() >= _FEWEST_IN_A_BIN].cummax()
        if len(curve) < 3:
            return None
        speeds_ms, usual_mw = curve.index.to_numpy(float), curve.to_numpy(float)
        # In a storm turbines stop to protect themselves, which is neither fault nor order.
        expected = np.where(wind_ms < _STORM_MS, np.interp(wind_ms, speeds_ms, usual_mw), np.nan)
        expected, share = expected / capacity_mw, power_mw / capacity_mw
        stopped = share < _STOPPED_SHARE
        outage = _lasting(stopped & (expected > _WINDY_SHARE), _SHORTEST_OUTAGE_STEPS)
        short = ~stopped & (expected - share > _SHORTFALL_SHARE)
        level = np.r_[False, short[1:] & short[:-1] & (abs(np.diff(share)) < _FLAT_SHARE)]
        held = _lasting(level, _SHORTEST_CURTAILMENT_STEPS - 1)
        return cls(speeds_ms, usual_mw, outage, held | np.r_[held[1:], False])


def runs_of(flags: Flags) -> list[tuple[int, int]]:
    """The start and the length of each run of raised flags, longest first."""
    starts, ends = np.flatnonzero(np.diff(np.r_[0, flags, 0])).reshape(-1, 2).T
    return sorted(zip(starts.tolist(), (ends - starts).tolist(), strict=True), key=lambda r: -r[1])


def _lasting(flags: Flags, fewest: int) -> Flags:
    run = np.cumsum(~flags)
    return np.asarray(flags & (np.bincount(run, flags)[run] >= fewest))
