"""Searches for the value to declare, where a score has no closed form for it.

Quantiles [..., level] and results are shares of the capacity in service.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from windagent.common.arrays import Floats
from windagent.config.scores import TariffSettings

_BLOCK_POINTS = 256  # a block's arrays stay in the processor's cache
_HAIR = 1e-7  # parts equal quantiles, so that every density is finite
_FLAT = 1e-7
_GRID_SIZES = (25, 7, 7)


def cheapest(quantiles: Floats, levels: Floats, tariff: TariffSettings) -> Floats:
    """The value with the lowest expected cost. Of a range that costs the same, it is the middle.

    The distribution function G is linear between the quantiles. A slice that starts at a, and
    raises the rates by s and o, adds s·G(F - a) - o·(1 - G(F + a)) to the slope of the expected
    cost at F. That slope is thus linear between the points `quantile ± a`, and the search is exact
    even where rates fall from one slice to the next.
    """
    rises: dict[float, float] = {}
    for above, short, over in tariff.rises:
        rises[above] = rises.get(above, 0) + short
        rises[-above] = rises.get(-above, 0) + over
    highest = max(max(each.rates) for each in tariff.slices)
    shifts, weights = np.array(list(rises)), np.array(list(rises.values())) / highest
    first_slope = -tariff.slices[-1].rates[1] / highest
    return _by_block(partial(_cheapest, levels, shifts, weights, first_slope), quantiles)


def _cheapest(
    levels: Floats, shifts: Floats, weights: Floats, first_slope: float, quantiles: Floats
) -> Floats:
    count, rows = len(quantiles), np.arange(len(quantiles))
    knots = np.c_[quantiles[:, 0], quantiles, quantiles[:, -1]] + _HAIR * np.arange(len(levels) + 2)
    densities = np.diff(np.r_[0, levels, 1]) / np.diff(knots)
    bends = np.diff(densities, prepend=0, append=0)[:, None] * weights[:, None]
    points = (knots[:, None] + shifts[:, None]).reshape(count, -1)
    order = points.argsort(kind="stable") + points.shape[1] * rows[:, None]
    points, curvatures = points.take(order), bends.take(order[:, :-1]).cumsum(axis=1)

    widths = np.diff(points)
    gains = curvatures * widths
    after = gains.cumsum(axis=1) + first_slope
    before = after - gains
    rises = (before + after) * widths / 2
    # Only a piece in which the slope passes through zero can hold the minimum.
    own = np.nonzero((before <= _FLAT) & (after >= -_FLAT))
    is_flat = np.abs(gains[own]) < _FLAT
    parts = np.where(is_flat, 0.5, -before[own] / np.where(is_flat, 1, gains[own])).clip(0, 1)
    moves = parts * widths[own]
    costs = np.full(widths.shape, np.inf)
    costs[own] = (rises.cumsum(axis=1) - rises)[own] + moves * before[own] / 2
    costs[own] -= 10 * _FLAT * widths[own] * is_flat
    points[own] += moves
    # A value beyond all outcomes is never cheaper than the nearest outcome.
    return np.asarray(points[rows, costs.argmin(axis=1)].clip(quantiles[:, 0], quantiles[:, -1]))


def least_weighted_rmse(quantiles: Floats, masses: Floats) -> Floats:
    """The value with the lowest E|e|³ / E|e|: the best for a day of steps like this one.

    The ratio can have several minima, so a coarse grid comes first, and finer ones follow.
    """
    return _by_block(partial(_least_weighted_rmse, masses), quantiles)


def _least_weighted_rmse(masses: Floats, quantiles: Floats) -> Floats:
    single, weights = quantiles.astype(np.float32), masses.astype(np.float32)
    lowest, highest = single[:, :1], single[:, -1:]
    best, reach = (lowest + highest) / 2, (highest - lowest) / 2
    for size in _GRID_SIZES:
        tried = (best + reach * np.linspace(-1, 1, size, dtype=np.float32)).clip(lowest, highest)
        errors = np.abs(tried[..., None] - single[:, None]).reshape(-1, len(masses))
        ratios = (errors * errors * errors) @ weights / (errors @ weights + 1e-12)
        best = np.take_along_axis(tried, ratios.reshape(-1, size).argmin(axis=1)[:, None], axis=1)
        reach = reach * 2 / (size - 1)
    return np.asarray(best[:, 0].astype(float).clip(quantiles[:, 0], quantiles[:, -1]))


def _by_block(search: Callable[[Floats], Floats], quantiles: Floats) -> Floats:
    flat = np.sort(quantiles.reshape(-1, quantiles.shape[-1])).astype(float)
    found = np.empty(len(flat))
    for start in range(0, len(flat), _BLOCK_POINTS):
        found[start : start + _BLOCK_POINTS] = search(flat[start : start + _BLOCK_POINTS])
    return found.reshape(quantiles.shape[:-1])
