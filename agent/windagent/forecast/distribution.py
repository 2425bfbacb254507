"""A forecast's distribution, held as quantiles, and the values that are read off it."""

from functools import cache

import numpy as np

from windagent.common.arrays import Floats
from windagent.config import SiteConfig
from windagent.config.day_ahead import USUAL_PERCENTS
from windagent.config.product import Product
from windagent.config.scores import PASS_SHARE
from windagent.forecast.best_values import cheapest, least_weighted_rmse

LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
"""The probability levels of every model's quantiles."""

MASSES = np.diff(np.r_[0, (LEVELS[1:] + LEVELS[:-1]) / 2, 1])
"""The probability that each quantile stands for."""

PUBLISHED = {
    f"p{percent:02d}": int(np.abs(LEVELS - percent / 100).argmin()) for percent in USUAL_PERCENTS
}
"""The usual quantiles of messages and tables: each one's position in `LEVELS`, by name."""

_HAIR = 1e-10  # parts equal quantiles, which interpolation needs

CR_FLOOR_SHARE = 0.2
"""The `cr` score divides errors by actual power, but by no less than this share of capacity."""


def published(
    mean: Floats, quantiles: Floats, config: SiteConfig, product: Product | None = None
) -> dict[str, Floats]:
    """The values of a product's points by name, in the order of messages and tables."""
    product = product or config.product()
    levels = {name: quantile_at(quantiles, at) for name, at in product.quantile_levels.items()}
    return {"mean": mean, "declared": declared(mean, quantiles, config, product), **levels}


def quantile_at(quantiles: Floats, level: float) -> Floats:
    """Any quantile: linear between the levels that there are, and level beyond them."""
    below, share = _position(level)
    low = quantiles[..., below]
    return np.asarray(low + share * (quantiles[..., below + 1] - low)) if share else low


@cache
def _position(level: float) -> tuple[int, float]:
    position = float(np.interp(level, LEVELS, np.arange(len(LEVELS))))
    return int(position), position % 1


def room_to_move(quantiles: Floats) -> Floats:
    """How far each quantile follows a shift of the mean.

    A quantile at calm or at full power stays there, and the others make up for it.
    """
    room = np.sqrt(np.abs(quantiles * (1 - quantiles)) + 1e-4)
    return np.asarray(room / ((room * MASSES).sum(axis=-1, keepdims=True) + 0.01))


def mixture(first: Floats, second: Floats, weights: Floats) -> Floats:
    """The quantiles [lead, level] of a value that follows `first` with the chance `weights`.

    A mean of the two sets of quantiles would be too narrow where they disagree.
    """
    mixed = np.where(weights[:, None] > 0, first, second)
    rows = np.flatnonzero((weights > 0) & (weights < 1))
    if not len(rows):
        return mixed
    # The rows lie end to end on one axis, so that one interpolation serves them all.
    starts = 2.0 * np.arange(len(rows))[:, None]
    levels = starts + np.r_[0, LEVELS, 1]
    knots = [np.c_[q[:, 0], q, q[:, -1]] for q in (first[rows], second[rows])]
    knots = [starts + each + _HAIR * np.arange(levels.shape[1]) for each in knots]
    values = np.sort(np.hstack(knots))
    one, other = (
        np.interp(values.clip(each[:, :1], each[:, -1:]), each.ravel(), levels.ravel())
        for each in knots
    )
    chances = other + weights[rows, None] * (one - other)
    found = np.interp(starts + LEVELS, chances.ravel(), values.ravel()) - starts
    mixed[rows] = found.clip(0, 1)
    return mixed


def declared(
    mean: Floats, quantiles: Floats, config: SiteConfig, product: Product | None = None
) -> Floats:
    """The value that is best for the product's `score`. All values are shares of full scale.

    - `rmse`: the mean.
    - `mae`: the median.
    - `cr`: the mean weighted by 1 / max(P, 0.2)². It is a score of power; a wind speed
      declares its mean.
    - `band`: the centre of the likeliest band of ± `band`. `pass_rate` is the same for ± 0.25.
    - `weighted_rmse` and `cost`: found by a search. A wind speed has no cost, as for `cr`.
    """
    product = product or config.product()
    score = product.score
    if score == "rmse" or (score in ("cr", "cost") and not config.forecasts_power):
        return mean
    if score == "mae":
        return quantiles[..., PUBLISHED["p50"]]
    if score == "cr":
        weights = MASSES / np.maximum(quantiles, CR_FLOOR_SHARE) ** 2
        return np.asarray((weights * quantiles).sum(axis=-1) / weights.sum(axis=-1))
    if score == "weighted_rmse":
        return least_weighted_rmse(quantiles, MASSES)
    if score == "cost" and product.tariff:
        return cheapest(quantiles, LEVELS, product.tariff)
    # An error of just the limit does not pass.
    band = PASS_SHARE - _HAIR if score == "pass_rate" else product.band
    return _likeliest_band_centre(quantiles, band)


def _likeliest_band_centre(quantiles: Floats, band: float) -> Floats:
    """Try a band that starts at each quantile, and centre the fullest on what it holds."""
    best_mass = np.zeros(quantiles.shape[:-1])
    centre = np.zeros(quantiles.shape[:-1])
    for first in range(len(LEVELS)):
        lowest, others = quantiles[..., first], quantiles[..., first:]
        inside = others <= lowest[..., None] + 2 * band
        highest = np.where(inside, others, -np.inf).max(axis=-1)
        # Among bands that hold the same quantiles' mass, the tightest has the most to spare.
        mass = inside @ MASSES[first:] - 1e-3 * (highest - lowest)
        centre = np.where(mass > best_mass, (lowest + highest) / 2, centre)
        best_mass = np.maximum(mass, best_mass)
    return centre
