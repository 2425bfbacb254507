"""Observations made by hand, and altered copies of real ones."""

from dataclasses import replace

import numpy as np

from windagent.forecast.observations import Observations
from windagent.timeseries.series import Series
from windagent.weather.runs import Weather, WeatherRows

STEP_S = 900
START_S = 1_750_000_500  # a step end


def observations_of(config, **columns):
    """Steps from `START_S` on, with no weather."""
    values = np.stack([np.asarray(column, float) for column in columns.values()], axis=1)
    series = Series.of(config.grid, START_S, list(columns), values)
    return Observations(series, Weather(WeatherRows.empty(config.weather_kinds), config.grid))


def with_signal(observations, name, change):
    """A copy in which `change(values, ends_s)` gives one signal, which may be new."""
    series = observations.series
    columns = {own: series[own] for own in series.names}
    columns[name] = change(columns.get(name), series.ends_s)
    changed = Series.of(
        series.grid, series.first_s, list(columns), np.stack([*columns.values()], 1)
    )
    return Observations(changed, observations.weather)


def with_weather(observations, change):
    """A copy in which `change(rows)` gives the weather's values."""
    rows = observations.weather.rows
    weather = Weather(replace(rows, values=change(rows)), observations.series.grid)
    return Observations(observations.series, weather)
