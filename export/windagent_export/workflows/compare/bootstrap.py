"""A block bootstrap of the test span, which shows whether a difference in scores is significant.

Neighbouring origins share most of their errors, so whole blocks of them are drawn. Every model
is scored on the same draws, which makes the differences between models paired.
"""

from collections.abc import Mapping

import numpy as np

from windagent.common.arrays import Floats
from windagent.evaluation.metrics import cr_score, inside_90, pinball_losses
from windagent.timeseries.signals import POWER
from windagent.timeseries.target import Target

MAPE_FLOOR_SHARE = 0.1
"""MAPE divides by the actual value, but by no less than this share of full scale."""

_BLOCK_HORIZONS = 6
_FEWEST_BLOCKS = 5
_DRAWS = 2000


class Bootstrap:
    """A block bootstrap that scores forecasts on the test span and on resamplings of it.

    Only the points where `actual` [origin, lead] is known count.
    """

    def __init__(self, actual: Floats, target: Target) -> None:
        self._target = target
        self._known, self._shares = np.isfinite(actual), actual / target.full_scale
        self.block_steps = _BLOCK_HORIZONS * actual.shape[1]
        self._starts = np.arange(0, len(actual), self.block_steps)
        self._filled = np.add.reduceat(self._known.sum(axis=1), self._starts) > 0
        self.block_count = count = int(self._filled.sum())
        self._weights = np.ones((1, count))
        if count >= _FEWEST_BLOCKS:
            draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _DRAWS)
            self._weights = np.vstack([self._weights, draws])

    def scores(self, points: Mapping[str, Floats]) -> dict[str, Floats]:
        """Each score on the span itself, followed by its value on every draw.

        Errors are in percent of capacity, or for a wind speed in m/s; the rest as the backtest's.
        """
        shares, is_power = self._shares, self._target.name == POWER
        errors = {name: shares - point / self._target.full_scale for name, point in points.items()}
        unit = 100 if is_power else self._target.full_scale
        squared = self._mean(errors["mean"] ** 2)
        variance = self._mean(shares**2) - self._mean(shares) ** 2
        declared = points["declared"] / self._target.full_scale
        relative = np.abs(errors["p50"]) / np.maximum(shares, MAPE_FLOOR_SHARE)
        return {
            "rmse": unit * np.sqrt(squared),
            "mae": unit * self._mean(np.abs(errors["p50"])),
            "r2": 1 - squared / np.where(variance > 1e-12, variance, np.nan),
            "mape": 100 * self._mean(relative),
            **({"cr": 100 * cr_score(declared, shares, 1, self._totals)} if is_power else {}),
            "pinball": unit * self._mean(np.mean(pinball_losses(errors), axis=0)),
            "coverage_90": 100 * self._mean(inside_90(errors).astype(float)),
        }

    def _mean(self, terms: Floats) -> Floats:
        return np.asarray(self._totals(terms).sum(1) / self._totals(np.ones(terms.shape)).sum(1))

    def _totals(self, terms: Floats) -> Floats:
        """[origin, lead] summed over each draw's origins: [draw, lead]."""
        by_block = np.add.reduceat(np.where(self._known, terms, 0), self._starts)
        return np.asarray(self._weights @ by_block[self._filled])


def difference(score: Floats, reference: Floats) -> tuple[float, float, float]:
    """One score less another, and the ends of its 95% interval: NaN if the span is too short."""
    gaps = score - reference
    low, high = np.quantile(gaps[1:], [0.025, 0.975]) if len(gaps) > 1 else (np.nan, np.nan)
    return float(gaps[0]), float(low), float(high)
