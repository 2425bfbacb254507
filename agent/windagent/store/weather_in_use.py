"""The stored weather that forecasts can still use, without the runs that newer ones have replaced.

A run of ten days overlaps with dozens of others, so a span's rows would not all fit in memory.
"""

import math

import numpy as np

from windagent.common.arrays import Floats, Integers
from windagent.store.queries import Store
from windagent.timeseries.times import DAY_S, Grid
from windagent.weather.runs import LONGEST_INTERPOLATION_S, Weather, WeatherRows

_BLOCK_STEPS = 96


def weather_in_use(
    store: Store, grid: Grid, first_s: int, last_s: int, *, known_from_s: int
) -> Weather:
    """The weather of a span's steps. At any origin from `known_from_s` on, it equals all runs'."""
    ends_s = grid.between(first_s, last_s + 1)
    size = max(_BLOCK_STEPS, DAY_S // grid.step_s)
    blocks = [
        _block(store, grid, ends_s[start : start + size], known_from_s)
        for start in range(0, len(ends_s), size)
    ]
    table = np.vstack(blocks)
    table = table[np.unique(table[:, :3], axis=0, return_index=True)[1]]  # their margins overlap
    rows = WeatherRows(store.weather_kinds, table[:, 0], table[:, 1], table[:, 2], table[:, 3:])
    return Weather(rows, grid)


def _block(store: Store, grid: Grid, ends_s: Integers, known_from_s: int) -> Floats:
    """Rows of issue, arrival, valid time and values. Old runs are read only to fill a gap."""
    margin_s = max(LONGEST_INTERPOLATION_S, grid.step_s)
    first_s, last_s = int(ends_s[0]) - margin_s, int(ends_s[-1]) + margin_s
    for issued_from_s in (min(first_s, known_from_s) - DAY_S, -math.inf):
        rows = store.weather(first_s, last_s, issued_from_s=issued_from_s)
        weather, at_s = Weather(rows, grid), np.array(known_from_s)
        used_s = np.array([weather.at(ends_s, name, known_at_s=at_s)[1] for name in rows.kinds])
        if np.isfinite(used_s).all():
            break
    wanted_s = np.append(used_s, rows.issued_s[rows.arrived_s > known_from_s])
    table = np.column_stack([rows.issued_s, rows.arrived_s, rows.valid_s, rows.values])
    return table[np.isin(rows.issued_s, wanted_s)]
