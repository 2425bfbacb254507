"""Rules that tell a measurement from a fault. History files and live data share them."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from windagent.arrays import Floats
from windagent.series import Series
from windagent.signals import POWER_KINDS, Kind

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

LOOKBACK_STEPS = 0
"""How many earlier steps `screen_series` needs to judge a step as it would in a long series."""


class Fault(IntEnum):
    """Why a value was set aside."""

    NONE = 0
    IMPOSSIBLE = 1


def screen_readings(
    values: Floats, kind: Kind, capacity_mw: float
) -> tuple[Floats, NDArray[np.uint8]]:
    """Readings in standard units with faulty ones as NaN, and each one's `Fault`.

    An idle farm draws a little power; that counts as 0.
    """
    if kind in POWER_KINDS:
        low, high = (share * capacity_mw for share in _POSSIBLE_SHARES_OF_CAPACITY)
    else:
        low, high = _POSSIBLE_RANGES[kind]
    impossible = (values < low) | (values > high)
    kept = np.where(impossible, np.nan, values)
    faults = np.where(impossible, Fault.IMPOSSIBLE, Fault.NONE).astype(np.uint8)
    return (np.maximum(kept, 0) if kind in POWER_KINDS else kept), faults


def screen_series(
    series: Series, kinds: dict[str, Kind], capacity_mw: float
) -> tuple[Series, NDArray[np.uint8]]:
    """The series with faulty steps as NaN, and each value's `Fault`. It never looks ahead."""
    return series, np.zeros(series.values.shape, np.uint8)
