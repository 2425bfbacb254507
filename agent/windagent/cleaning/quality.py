"""Quality checks, which tell a measurement from a fault, for history files and live data.

Every rule is causal: a value is judged only by what came up to it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from windagent.cleaning import flatline
from windagent.common.arrays import Floats
from windagent.timeseries.series import Series
from windagent.timeseries.signals import POWER_KINDS, Kind

Faults = NDArray[np.uint8]

_POSSIBLE_RANGES = {
    Kind.WIND_SPEED: (0.0, 75.0),
    Kind.WIND_DIRECTION: (-360.0, 720.0),
    Kind.TEMPERATURE: (-70.0, 70.0),
    Kind.PRESSURE: (400.0, 1150.0),
    Kind.HUMIDITY: (0.0, 110.0),
    Kind.CURTAILED: (0.0, 1.0),
    Kind.OTHER: (-1e12, 1e12),
}
_POSSIBLE_SHARES_OF_CAPACITY = (-0.1, 1.5)

# What loggers write for "no value": rows of nines, and the ends of integer registers.
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)
_REGISTER_ENDS = (327.67, 327.68, 655.35, 3276.7, 3276.8, 6553.5, 32767, 32768, 65535)
_LEAST_BELIEVED = -999
_NEVER_POWER = (327.67, 655.35, 3276.7, 6553.5, 9999, 32767, 65535, 99999, 999999)

_MARKERS = frozenset({*_NINES, *_REGISTER_ENDS, math.inf})

OUT_OF_RANGE = float("nan")
"""The NaN that stands for a live value which is impossible, and no marker. Test it with `is`."""

LOOKBACK_STEPS = flatline.LOOKBACK_STEPS
"""How many earlier steps `screen_series` needs to judge a step as it would in a long series."""


class Fault(IntEnum):
    """The reason why a value was rejected."""

    NONE = 0
    IMPOSSIBLE = 1
    SENTINEL = 2
    FROZEN = 3


def screen_readings(
    values: Floats, kind: Kind, capacity_mw: float, *, as_written: Floats | None = None
) -> tuple[Floats, Faults]:
    """Readings in standard units with faulty ones as NaN, and each one's `Fault`.

    `as_written` is the same readings before their unit was converted, where sentinels show.
    For one turbine's readings, give that turbine's capacity. An idle farm draws a little
    power; that counts as 0.
    """
    low, high = _possible_range(kind, capacity_mw)
    written = values if as_written is None else as_written
    faulty = (values < low) | (values > high)
    faults = faulty.astype(np.uint8)
    # A marker that the signal often reads, as 999 kW, is believed. Of a rarer one, losing the odd
    # true value does less harm than believing a false one, unless the farm is rated just that.
    suspect = faulty | (written <= _LEAST_BELIEVED)
    if kind is Kind.POWER:
        suspect |= np.isin(written, _NEVER_POWER) & (abs(values - capacity_mw) > flatline.SAME)
    if suspect.any():
        sizes = abs(written[suspect]).clip(max=1e9).astype(float).round(2)
        suspect[suspect] = np.isin(sizes, (*_NINES, *_REGISTER_ENDS))
        faults[suspect] = Fault.SENTINEL
    kept = np.where(faults, np.nan, values)
    return (np.maximum(kept, 0) if kind in POWER_KINDS else kept), faults


def reading_screen(kind: Kind, capacity_mw: float) -> Callable[[float, float], float]:
    """`screen_readings` for one value and its written form, quick enough for live messages."""
    low, high = _possible_range(kind, capacity_mw)
    least = 0.0 if kind in POWER_KINDS else low
    markers = frozenset(_NEVER_POWER if kind is Kind.POWER else ())

    def screen(value: float, written: float) -> float:
        if not low <= value <= high:
            return np.nan if math.isnan(value) or abs(written) in _MARKERS else OUT_OF_RANGE
        if written > _LEAST_BELIEVED and written not in markers:
            return value if value > least else least
        values, as_written = np.array([[value], [written]])
        return float(screen_readings(values, kind, capacity_mw, as_written=as_written)[0][0])

    return screen


def _possible_range(kind: Kind, capacity_mw: float) -> tuple[float, float]:
    if kind in POWER_KINDS:
        low, high = _POSSIBLE_SHARES_OF_CAPACITY
        return low * capacity_mw, high * capacity_mw
    return _POSSIBLE_RANGES[kind]


def screen_series(
    series: Series, kinds: Mapping[str, Kind], capacity_mw: float
) -> tuple[Series, Faults]:
    """The series with frozen steps as NaN, and each value's `Fault`."""
    frozen = flatline.frozen_steps(series, kinds, capacity_mw)
    values, at_close = np.where(frozen, np.nan, np.stack([series.values, series.at_close]))
    faults = (frozen[0] * Fault.FROZEN).astype(np.uint8)
    return replace(series, values=values, at_close=at_close), faults
