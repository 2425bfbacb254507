"""A forecast's distribution, held as quantiles, and the values that are read off it."""

import numpy as np

from windagent.common.arrays import Floats
from windagent.config import SiteConfig

LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
"""The probability levels of every model's quantiles."""

MASSES = np.diff(np.r_[0, (LEVELS[1:] + LEVELS[:-1]) / 2, 1])
"""The probability that each quantile stands for."""

PUBLISHED = {
    f"p{percent:02d}": int(np.abs(LEVELS - percent / 100).argmin())
    for percent in (5, 10, 25, 50, 75, 90, 95)
}
"""The quantiles in messages and tables: each one's position in `LEVELS`, by name."""

CR_FLOOR_SHARE = 0.2
"""The `cr` score divides errors by actual power, but by no less than this share of capacity."""


def published(mean: Floats, quantiles: Floats, config: SiteConfig) -> dict[str, Floats]:
    """The values of a forecast's points by name, in the order of messages and tables."""
    levels = {name: quantiles[..., level] for name, level in PUBLISHED.items()}
    return {"mean": mean, "declared": declared(mean, quantiles, config), **levels}


def declared(mean: Floats, quantiles: Floats, config: SiteConfig) -> Floats:
    """The value that is best for the site's `score`. All values are shares of full scale.

    - `rmse`: the mean.
    - `mae`: the median.
    - `cr`: the mean weighted by 1 / max(P, 0.2)². It is a score of power; a wind speed
      declares its mean.
    - `band`: the centre of the likeliest band of ± `band`.
    """
    score = config.forecast.score
    if score == "rmse" or (score == "cr" and not config.forecasts_power):
        return mean
    if score == "mae":
        return quantiles[..., PUBLISHED["p50"]]
    if score == "cr":
        weights = MASSES / np.maximum(quantiles, CR_FLOOR_SHARE) ** 2
        return np.asarray((weights * quantiles).sum(axis=-1) / weights.sum(axis=-1))
    return _likeliest_band_centre(quantiles, config.forecast.band)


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
