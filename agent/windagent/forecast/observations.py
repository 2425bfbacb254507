"""The input data of a forecast: measurements and weather runs."""

from dataclasses import dataclass, replace

import numpy as np

from windagent.timeseries.series import Series
from windagent.weather.runs import Weather


@dataclass(frozen=True)
class Observations:
    """A site's measurements and weather forecasts, from history files or from the agent's store."""

    series: Series
    weather: Weather

    def since(self, from_s: float) -> "Observations":
        """With the measurements of earlier steps blanked, so that they are not even inputs."""
        series = self.series
        earlier = (series.ends_s < from_s)[:, None]
        values, at_close = (np.where(earlier, np.nan, a) for a in (series.values, series.at_close))
        return Observations(replace(series, values=values, at_close=at_close), self.weather)
