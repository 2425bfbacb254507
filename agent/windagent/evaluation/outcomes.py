"""Forecasts beside what happened."""

from dataclasses import dataclass
from typing import Self

from windagent.arrays import Floats, Integers
from windagent.config import SiteConfig
from windagent.curtailment import actuals
from windagent.evaluation.intervals import interval_scores
from windagent.evaluation.metrics import scores
from windagent.forecast.results import Forecasts
from windagent.series import Series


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

    @classmethod
    def of(cls, config: SiteConfig, forecasts: Forecasts, series: Series) -> Self:
        """Look up what happened after each forecast."""
        origins_s = forecasts.origins_s
        ends_s = config.grid.after(origins_s, config.forecast.horizon)
        actual = actuals(series, config, ends_s)
        last = series.at(origins_s, config.target.name, known_at_s=origins_s)
        return cls(config, forecasts, ends_s, actual, last.clip(0, config.target.full_scale))

    def scores(self) -> dict[str, float]:
        """The figures of `windagent.evaluation.metrics.scores`."""
        return scores(self.forecasts.points, self.actual, self.last, self.config.target.full_scale)

    def interval_scores(self, coverage: float) -> dict[str, float]:
        """The figures of `windagent.evaluation.intervals` for `lower` and `upper`."""
        lower, upper = self.forecasts.points["lower"], self.forecasts.points["upper"]
        full_scale = self.config.target.full_scale
        return interval_scores(lower, upper, self.actual, coverage=coverage, full_scale=full_scale)
