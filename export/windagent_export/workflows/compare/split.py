"""The data and the test span that all models of a comparison share."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windagent.cleaning.curtailment import actuals, last_readings
from windagent.common.arrays import Floats, Integers
from windagent.config import SiteConfig
from windagent.errors import DataError
from windagent.forecast.distribution import LEVELS, PUBLISHED
from windagent.forecast.observations import Observations
from windagent.timeseries.times import format_time
from windagent_training.training import FEWEST_ORIGINS

TEST_SHARE = 0.2


@dataclass(frozen=True)
class Split:
    """A split of a site's data into a training span and a test span.

    Models train before the first of `origins_s`, and forecast from each of them.
    """

    config: SiteConfig
    observations: Observations
    origins_s: Integers

    @classmethod
    def of(
        cls, config: SiteConfig, observations: Observations, from_s: float | None, until_s: float
    ) -> Self:
        """Test from `from_s`, or else on the last fifth of the measured steps before `until_s`."""
        series = observations.series
        measured_s = series.ends_s[np.isfinite(series[config.target.name])]
        measured_s = measured_s[measured_s < until_s]
        if from_s is None:
            later_s = measured_s[int(len(measured_s) * (1 - TEST_SHARE)) :]
            from_s = later_s[0] if len(later_s) else np.inf
        if not (measured_s < from_s).any() or (measured_s >= from_s).sum() < 2:
            first, last = (format_time(s, config.zone) for s in (series.first_s, series.last_s))
            raise DataError(
                f"the history runs from {first} to {last}; choose --from and --until so that "
                f"{config.target.name} is measured both before and within the test span"
            )
        if (count := int((measured_s < from_s).sum())) <= FEWEST_ORIGINS:
            raise DataError(
                f"training needs over {FEWEST_ORIGINS} measured steps before the test span, and "
                f"has {count}; give a later --from, or add files to the history"
            )
        return cls(config, observations, config.grid.between(from_s, measured_s[-1] + 1))

    def actual(self) -> Floats:
        """What happened, as [origin, lead]; NaN also where the origin has no reading."""
        return self._outcomes(self.origins_s)[1]

    def persistence(self) -> dict[str, Floats]:
        """The last reading, with the quantiles of its errors on the training span."""
        ends_s = self.observations.series.ends_s
        horizon_s = self.config.forecast.horizon * self.config.grid.step_s
        before, after = self._outcomes(ends_s[ends_s + horizon_s < self.origins_s[0]])
        last, actual = self._outcomes(self.origins_s)
        bands = np.zeros((len(LEVELS), actual.shape[1]))
        for lead, changes in enumerate((after - before).T):
            if np.isfinite(changes).any():
                bands[:, lead] = np.nanquantile(changes, LEVELS)
        points = {
            name: (last + bands[level]).clip(0, self.config.target.full_scale)
            for name, level in PUBLISHED.items()
        }
        return points | dict.fromkeys(("mean", "declared", "p50"), last + np.zeros_like(actual))

    def _outcomes(self, origins_s: Integers) -> tuple[Floats, Floats]:
        """The reading at each origin as [origin, 1], and what followed it."""
        config, series = self.config, self.observations.series
        last = last_readings(series, config, origins_s)[:, None]
        ends_s = config.grid.after(origins_s, config.forecast.horizon)
        return last, np.where(np.isnan(last), np.nan, actuals(series, config, ends_s))
