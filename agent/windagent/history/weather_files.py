"""Weather forecasts: files of past runs, or columns of the history."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from windagent.common.arrays import Floats
from windagent.config import SiteConfig
from windagent.config.signals import SignalSettings, columns_of
from windagent.config.weather import WeatherSettings
from windagent.errors import DataError
from windagent.history import units
from windagent.history.cleaning import Repeats, screened
from windagent.history.findings import Cause, Findings
from windagent.history.request import Request
from windagent.history.rows import FileRead, read_rows
from windagent.timeseries.binning import Readings, group_means, usual_period_s
from windagent.timeseries.times import HOUR_S
from windagent.weather.runs import LONGEST_INTERPOLATION_S, WeatherRows

_LEAD = "weather lead_hours"
_LONGEST_LEAD_HOURS = 24 * 366


def labelled(weather: WeatherSettings) -> dict[str, SignalSettings]:
    """The weather's signals under names that tell them from the measured ones."""
    return {f"weather {name}": signal for name, signal in weather.signals.items()}


def read_runs(
    config: SiteConfig, weather: WeatherSettings, findings: Findings
) -> tuple[WeatherRows, list[FileRead]]:
    """The weather runs in the section's own files."""
    assert weather.issued is not None
    signals = labelled(weather)
    times = {"issued": weather.issued, "time": weather.time, "arrived": weather.arrived}
    request = Request(
        "weather",
        weather.files,
        weather,
        ZoneInfo(weather.timezone or config.site.timezone),
        {key: column for key, column in times.items() if column is not None},
        columns_of(signals) | ({} if weather.lead_hours is None else {_LEAD: weather.lead_hours}),
        lead=_LEAD,
    )
    rows = read_rows(request, findings)
    if weather.lead_hours is not None:
        possible = abs(rows.values[_LEAD]) <= _LONGEST_LEAD_HOURS
        rows.tell(findings, Cause.IMPOSSIBLE, np.flatnonzero(~possible), signal=_LEAD)
        rows = rows.where(possible)
    if not len(rows):
        raise DataError(f"{rows.files[0].name} has no leads in hours; check weather.lead_hours")
    issued_s = rows.times_s[0]
    valid_s = issued_s + rows.values[_LEAD] * HOUR_S if _LEAD in rows.values else rows.times_s[1]

    repeats, columns = Repeats([valid_s, issued_s]), []
    rows.tell(findings, Cause.REPEATED_ROW, repeats.repeated)
    for name, stated in signals.items():
        signal, capacity_mw = units.settled(rows, name, stated, findings), config.site.capacity_mw
        own = units.from_file_unit(signal.as_written(name, rows.values), signal, capacity_mw)
        values = screened(rows, name, signal, own, capacity_mw, findings)
        values, overruled, _ = repeats.last(values)
        rows.tell(findings, Cause.DISAGREEING_REPEAT, overruled, signal=name)
        columns.append(values)
    issued_s, valid_s = issued_s[repeats.firsts], valid_s[repeats.firsts]
    runs = _runs(config, weather, issued_s, valid_s, columns)
    if weather.arrived is not None:
        runs = replace(runs, arrived_s=repeats.last(rows.times_s[-1])[0])
    return runs, list(rows.files)


def from_columns(
    config: SiteConfig, weather: WeatherSettings, signals: list[list[Readings]]
) -> WeatherRows:
    """Each timestamp as a weather run, issued a horizon ahead. Turbines' rows are averaged."""
    held = [_held(signal, config.grid.step_s) for signal in signals]
    valid_s = np.unique(np.concatenate([timestamps_s for timestamps_s, _ in held]))
    columns = []
    for signal, (timestamps_s, values) in zip(signals, held, strict=True):
        rows, weights = valid_s.searchsorted(timestamps_s), np.ones(len(timestamps_s))
        columns.append(group_means(values, rows, weights, len(valid_s), signal[0].kind))
    issued_s = valid_s - config.forecast.horizon * config.grid.step_s
    return _runs(config, weather, issued_s, valid_s, columns)


def _held(signal: list[Readings], step_s: int) -> tuple[Floats, Floats]:
    """A column's timestamps and values. An hourly one is held through the steps until its next."""
    values = np.concatenate([own.values for own in signal])
    present = np.isfinite(values)
    timestamps_s = np.concatenate([own.ends_s for own in signal])[present]
    usual_s = usual_period_s(np.unique(timestamps_s), default_s=step_s)
    period_s = min(usual_s, LONGEST_INTERPOLATION_S)
    offsets_s = step_s * np.arange(max(1, period_s // step_s))
    return (timestamps_s[:, None] + offsets_s).ravel(), values[present].repeat(len(offsets_s))


def _runs(
    config: SiteConfig,
    weather: WeatherSettings,
    issued_s: Floats,
    valid_s: Floats,
    columns: list[Floats],
) -> WeatherRows:
    arrived_s = issued_s + weather.delay.total_seconds()
    return WeatherRows(config.weather_kinds, issued_s, arrived_s, valid_s, np.column_stack(columns))
