"""Everything that a forecast may draw on."""

from dataclasses import dataclass

from windagent.series import Series
from windagent.weather import Weather


@dataclass(frozen=True)
class Observations:
    """A site's measurements and weather forecasts, from history files or from the agent's store."""

    series: Series
    weather: Weather
