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
_FEW_VALUES = 5000  # it is quicker to keep so few than to sort them out


def weather_in_use(
    store: Store, grid: Grid, first_s: int, last_s: int, *, known_from_s: int
) -> Weather:
    """The weather of a span's steps. At any origin from `known_from_s` on, it equals all runs'."""
    span_s = _with_margins(grid, first_s, last_s)
    if store.weather.count(*span_s, most=_FEW_VALUES) < _FEW_VALUES:
        return Weather(store.weather.rows(*span_s), grid)
    ends_s = grid.between(first_s, last_s + 1)
    size = max(_BLOCK_STEPS, DAY_S // grid.step_s)
    blocks = [
        _block(store, grid, ends_s[start : start + size], known_from_s)
        for start in range(0, len(ends_s), size)
    ]
    table = np.vstack(blocks)
    table = table[np.unique(table[:, :4], axis=0, return_index=True)[1]]  # their margins overlap
    provider = table[:, 0].astype(np.int64) if store.weather.provider_ids[1:] else None
    issued_s, arrived_s, valid_s = table[:, 1:4].T
    rows = WeatherRows(store.weather.kinds, issued_s, arrived_s, valid_s, table[:, 4:], provider)
    return Weather(rows, grid)


def _with_margins(grid: Grid, first_s: int, last_s: int) -> tuple[int, int]:
    margin_s = max(LONGEST_INTERPOLATION_S, grid.step_s)
    return first_s - margin_s, last_s + margin_s


def _block(store: Store, grid: Grid, ends_s: Integers, known_from_s: int) -> Floats:
    """Rows of provider, issue, arrival, valid time and values. Old runs only fill gaps."""
    first_s, last_s = _with_margins(grid, int(ends_s[0]), int(ends_s[-1]))
    for issued_from_s in (min(first_s, known_from_s) - DAY_S, -math.inf):
        rows = store.weather.rows(first_s, last_s, issued_from_s=issued_from_s)
        weather, at_s = Weather(rows, grid), np.array(known_from_s)
        used_s = np.array([weather.at(ends_s, name, known_at_s=at_s)[1] for name in rows.kinds])
        if np.isfinite(used_s).all():
            break
    wanted_s = np.append(used_s, rows.issued_s[rows.arrived_s > known_from_s])
    table = np.column_stack(
        [rows.providers, rows.issued_s, rows.arrived_s, rows.valid_s, rows.values]
    )
    return table[np.isin(rows.issued_s, wanted_s)]
