"""Reads a site's history and weather files."""

import glob
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from windagent.arrays import Floats
from windagent.binning import Readings, to_series, usual_period_s
from windagent.config import SiteConfig
from windagent.errors import ConfigError, DataError
from windagent.history.stamps import parse_stamps
from windagent.observations import Observations
from windagent.quality import screen_readings, screen_series
from windagent.settings.signals import Column, SignalSettings
from windagent.times import HOUR_S
from windagent.weather import Weather, WeatherRows


@dataclass(frozen=True)
class History(Observations):
    """A site's past. `readings` are the farm's screened values before they were binned."""

    readings: dict[str, Readings]


def load_history(config: SiteConfig) -> History:
    """Read the files that the site file names. A fault raises `DataError`."""
    if config.history is None:
        raise ConfigError("the site file has no `history` section; add one that names the files")
    inline = config.weather.signals if config.weather and not config.weather.files else {}
    signals = [*config.signals.values(), *inline.values()]
    table = _read(config.history.files, [config.history.time, *(s.column for s in signals)])
    stamps_s = parse_stamps(table[0], config.zone, source=str(config.history.files[0]))
    values = pd.DataFrame(_values(table.iloc[:, 1:], signals, config)).groupby(stamps_s).last()
    ends_s = values.index.to_numpy(float)
    grid = config.grid
    period_s = usual_period_s(ends_s, default_s=grid.step_s)
    if config.history.stamps == "start":
        ends_s = ends_s + period_s
    readings = {
        name: Readings(signal.kind, ends_s, values[column].to_numpy(), period_s)
        for column, (name, signal) in enumerate(config.signals.items())
    }
    series = to_series(readings, grid, grid.ceil(ends_s[0]), grid.ceil(ends_s[-1]))
    series, _ = screen_series(series, config.kinds, config.site.capacity_mw)
    if inline:
        issued_s = ends_s - config.forecast.horizon * grid.step_s
        forecasts = values.to_numpy()[:, len(config.signals) :]
        rows = WeatherRows(config.weather_kinds, issued_s, issued_s, ends_s, forecasts)
    else:
        rows = _weather_runs(config)
    return History(series, Weather(rows, grid), readings)


def _weather_runs(config: SiteConfig) -> WeatherRows:
    weather = config.weather
    if weather is None:
        return WeatherRows.empty({})
    signals = list(weather.signals.values())
    when = weather.time if weather.lead_hours is None else weather.lead_hours
    table = _read(weather.files, [weather.issued, when, *(s.column for s in signals)])
    source = str(weather.files[0])
    issued_s = parse_stamps(table[0], config.zone, source=source)
    if weather.lead_hours is None:
        valid_s = parse_stamps(table[1], config.zone, source=source)
    else:
        valid_s = issued_s + table[1].to_numpy(float) * HOUR_S
    arrived_s = issued_s + weather.delay.total_seconds()
    values = _values(table.iloc[:, 2:], signals, config)
    return WeatherRows(config.weather_kinds, issued_s, arrived_s, valid_s, values)


def _values(table: pd.DataFrame, signals: Sequence[SignalSettings], config: SiteConfig) -> Floats:
    numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    screened = [
        screen_readings(signal.conversion.to_standard(column), signal.kind, config.site.capacity_mw)
        for column, signal in zip(numbers.T, signals, strict=True)
    ]
    return np.stack([values for values, _ in screened], axis=1)


def _read(patterns: Sequence[Path], columns: Sequence[Column | None]) -> pd.DataFrame:
    """The given columns of all files as text, numbered in the order given."""
    paths = sorted(path for pattern in patterns for path in glob.glob(str(pattern)))  # noqa: PTH207
    if not paths:
        raise DataError(f"no file matches {patterns[0]}")
    header = 0 if any(isinstance(column, str) for column in columns) else None
    tables = []
    for path in paths:
        table = pd.read_csv(path, header=header, dtype=str)
        if missing := [column for column in columns if column not in table]:
            raise DataError(f"{path} has no column '{missing[0]}'")
        tables.append(table[list(columns)].set_axis(range(len(columns)), axis=1))
    return pd.concat(tables, ignore_index=True)
