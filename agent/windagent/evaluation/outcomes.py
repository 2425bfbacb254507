"""Forecasts paired with the actual values, ready to be scored."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windagent.cleaning.curtailment import actuals, last_readings
from windagent.common.arrays import Flags, Floats, Integers
from windagent.config import SiteConfig
from windagent.evaluation.intervals import EDGE_SHARE, interval_scores
from windagent.evaluation.metrics import barely_moved, scores
from windagent.forecast.results import Forecasts
from windagent.timeseries.series import Series


@dataclass(frozen=True)
class Outcomes:
    """Forecasts with the target's `actual` values [origin, lead], and `last` at each origin.

    An actual value is NaN where it is missing or the farm was curtailed.
    """

    config: SiteConfig
    forecasts: Forecasts
    ends_s: Integers
    actual: Floats
    last: Floats
    series: Series

    @classmethod
    def of(cls, config: SiteConfig, forecasts: Forecasts, series: Series) -> Self:
        """Look up what happened after each forecast."""
        origins_s = forecasts.origins_s
        ends_s = config.grid.after(origins_s, config.forecast.horizon)
        actual = actuals(series, config, ends_s)
        last = last_readings(series, config, origins_s)
        return cls(config, forecasts, ends_s, actual, last, series)

    @property
    def scored(self) -> Flags:
        """The points [origin, lead] that `scores` counts: persistence must have a value too."""
        return np.asarray(np.isfinite(self.actual) & np.isfinite(self.last)[:, None])

    def is_steady(self, origins: Flags | slice = slice(None)) -> bool:
        """Whether the target barely moved at and after these origins."""
        values = np.column_stack([self.last, self.actual])[origins]
        return barely_moved(values, self.config.target.full_scale)

    def errors(self, name: str = "mean") -> Floats:
        """A published value, or `persistence`, less the actual one; NaN where not scored."""
        values = self.last[:, None] if name == "persistence" else self.forecasts.points[name]
        return np.where(self.scored, values - self.actual, np.nan)

    def inside(self, lower: str, upper: str) -> Flags:
        """The scored points that lie between two published values."""
        edge = EDGE_SHARE * self.config.target.full_scale
        return (self.errors(lower) <= edge) & (self.errors(upper) >= -edge)

    def scores(self) -> dict[str, float]:
        """The figures of `windagent.evaluation.metrics.scores`."""
        return scores(self.forecasts.points, self.actual, self.last, self.config.target.full_scale)

    def interval_scores(self, coverage: float) -> dict[str, float]:
        """The figures of `windagent.evaluation.intervals` for `lower` and `upper`."""
        lower, upper = self.forecasts.points["lower"], self.forecasts.points["upper"]
        full_scale = self.config.target.full_scale
        actual = np.where(np.isfinite(lower + upper), self.actual, np.nan)  # not all may have them
        return interval_scores(lower, upper, actual, coverage=coverage, full_scale=full_scale)
