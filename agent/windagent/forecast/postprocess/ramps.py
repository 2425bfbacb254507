"""Ramp probability: the chance that power moves by more than a share of capacity in a window.

A forecast's quantiles give the chance of being beyond that line at each lead. `any_lead` joins
those into the chance of being beyond it at all.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache
from typing import Any, Self

import numpy as np

from windagent.cleaning.curtailment import can_be_curtailed, curtailed
from windagent.common.arrays import Floats, Integers
from windagent.config import SiteConfig
from windagent.config.ramps import WINDOWS
from windagent.forecast.distribution import LEVELS
from windagent.forecast.windows import last_known
from windagent.timeseries.series import Series

DIRECTIONS = ("up", "down")
SIGNS = np.array([1.0, -1.0])
RENEWAL = 0.8
OLDEST_START = timedelta(hours=1)
_DECIMALS = 4

_GAPS = np.diff(LEVELS)
# The distribution's outermost segments run on, straight, to the levels 0 and 1.
_LEAST_PARTS = np.r_[-LEVELS[0] / _GAPS[0], np.zeros(len(_GAPS) - 1)]
_MOST_PARTS = np.r_[np.ones(len(_GAPS) - 1), 1 + (1 - LEVELS[-1]) / _GAPS[-1]]
_BOUNDED_BY_CAP = np.array([1.0, 0.0])  # a rise ends at the cap, and a fall at zero
_TINY = 1e-12


@dataclass(frozen=True)
class Ramps:
    """The ramp probabilities of a batch of forecasts.

    `chances` [origin, window, direction] are those of a move by over `share` from `from_mw`
    [origin]. Both are NaN where there is no power to start from.
    """

    share: float
    windows_s: tuple[int, ...]
    from_mw: Floats
    chances: Floats

    @classmethod
    def join(cls, batches: Sequence[Self | None], counts: Sequence[int]) -> Self | None:
        """Batches of `counts` origins, end to end; NaN for those of another event than the last."""
        if (last := batches[-1]) is None:
            return None
        alike = [
            batch
            if batch and (batch.share, batch.windows_s) == (last.share, last.windows_s)
            else last._unknown(count)
            for batch, count in zip(batches, counts, strict=True)
        ]
        from_mw = np.concatenate([batch.from_mw for batch in alike])
        return replace(last, from_mw=from_mw, chances=np.concatenate([b.chances for b in alike]))

    @classmethod
    def from_field(cls, field: Mapping[str, Any]) -> Self:
        """One origin's, from a message's `ramps`."""
        windows = field["windows"]
        return cls(
            field["share"],
            tuple(window["within_s"] for window in windows),
            np.array([field["from"]], float),
            np.array([[[window[name] for name in DIRECTIONS] for window in windows]], float),
        )

    def field(self, row: int) -> dict[str, Any]:
        """One origin's `ramps`, as it is published."""
        windows = [
            {"within_s": within_s} | dict(zip(DIRECTIONS, map(_plain, pair), strict=True))
            for within_s, pair in zip(self.windows_s, self.chances[row].tolist(), strict=True)
        ]
        return {"share": self.share, "from": _plain(self.from_mw.item(row)), "windows": windows}

    def _unknown(self, count: int) -> Self:
        chances = np.full((count, *self.chances.shape[1:]), np.nan)
        return replace(self, from_mw=np.full(count, np.nan), chances=chances)


class RampRisk:
    """The estimator of a site's ramp probabilities, from the quantiles of its power forecasts."""

    def __init__(self, config: SiteConfig) -> None:
        self._config, self._curtailable = config, can_be_curtailed(config)
        self._step_s, self._capacity_mw = config.grid.step_s, config.site.capacity_mw
        self._windows_s = tuple(sorted({window_s(config, within) for within in WINDOWS}))
        self._last_leads = np.array(self._windows_s) // self._step_s - 1
        self._lead_count = self._windows_s[-1] // self._step_s
        self._start_steps = OLDEST_START // config.forecast.step + 1
        self._moves = config.ramps.share * SIGNS

    def of(
        self, series: Series, origins_s: Integers, power_mw: Floats, quantiles: Floats, caps: Floats
    ) -> Ramps:
        """`power_mw` [origin, step] leads up to each origin. The rest are shares of capacity."""
        from_mw, ends_s = power_mw[:, -1].astype(float), origins_s
        if np.count_nonzero(np.isnan(from_mw)):
            from_mw, age_steps = last_known(power_mw[:, -self._start_steps :])
            ends_s = origins_s - age_steps * self._step_s
        from_mw = np.minimum(np.maximum(from_mw, 0.0), self._capacity_mw)
        if self._curtailable:  # then the operator's next order moves the power, and not the wind
            from_mw[curtailed(series, self._config, ends_s, known_at_s=origins_s)] = np.nan
        lines = from_mw[:, None] / self._capacity_mw + self._moves
        chances = any_lead(each_lead(quantiles[:, : self._lead_count], lines, caps))
        chances = chances.take(self._last_leads, axis=2).swapaxes(1, 2)
        return Ramps(self._config.ramps.share, self._windows_s, from_mw, chances)


def window_s(config: SiteConfig, within: timedelta) -> int:
    """A window as whole steps: those that fit, but one at least and the horizon at most."""
    forecast = config.forecast
    return min(max(within // forecast.step, 1), forecast.horizon) * config.grid.step_s


def each_lead(quantiles: Floats, lines: Floats, caps: Floats) -> Floats:
    """The chance [origin, direction, lead] of being over the first of `lines`, or under the second.

    The distribution is linear between its quantiles, and has nothing outside 0 to `caps` [origin].
    """
    lows = np.ascontiguousarray(quantiles[..., :-1])
    parts = lines[..., None, None] - lows[:, None]
    parts /= (quantiles[..., 1:] - lows + _TINY)[:, None]
    np.minimum(np.maximum(parts, _LEAST_PARTS, out=parts), _MOST_PARTS, out=parts)
    chances: Floats = parts @ _GAPS + LEVELS[0]
    np.subtract(1.0, chances[:, 0], out=chances[:, 0])
    chances[lines * SIGNS >= caps[:, None] * _BOUNDED_BY_CAP] = 0.0
    return chances


def any_lead(chances: Floats) -> Floats:
    """From each lead's own chance p [..., lead], the chance of any lead up to each:

        chance(n) = 1 - (1 - m(n)) · Π (1 - RENEWAL / k · min(p(k), m(k - 1)))    k = 2 ... n

    where m(k) is the largest of p(1) ... p(k). Leads that move as one would give m(n) alone, and
    independent ones a weight of 1 throughout. In a random walk, step k renews 1 / k of the
    variance, whatever the length of a step.
    """
    largest = np.maximum.accumulate(chances, axis=-1)
    renewed = np.minimum(chances[..., 1:], largest[..., :-1]) * _weights(chances.shape[-1])
    calm = 1.0 - largest
    calm[..., 1:] *= np.multiply.accumulate(1.0 - renewed, axis=-1)
    return 1.0 - calm


@cache
def _weights(lead_count: int) -> Floats:
    return RENEWAL / np.arange(2.0, lead_count + 1)


def _plain(number: float) -> float | None:
    return None if math.isnan(number) else abs(round(number, _DECIMALS))  # never -0.0
