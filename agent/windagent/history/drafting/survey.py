"""The survey of a user's files for `init`. It reads them as `check` later will."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from windagent.cleaning.quality import screen_readings
from windagent.cleaning.turbines import turbine_capacity_mw
from windagent.common.arrays import Floats
from windagent.common.progress import progress
from windagent.config.history import FileSettings
from windagent.config.signals import Column
from windagent.errors import DataError, WindagentError
from windagent.history.by_turbine import producing_count, turbine_in_path, without_totals
from windagent.history.cleaning import Repeats, distinct_sample, fitting_unit
from windagent.history.drafting import glossary
from windagent.history.drafting.columns import Columns
from windagent.history.findings import AmbiguityError, Findings
from windagent.history.request import Request
from windagent.history.rows import Rows, read_rows
from windagent.history.tables.formats import open_tables
from windagent.history.tables.layout import is_data
from windagent.history.tables.numbers import Cells
from windagent.history.tables.table import Table
from windagent.timeseries.binning import usual_period_s
from windagent.timeseries.signals import POWER, UNITS, Kind, standard_unit

_TAKEN_KINDS = (Kind.WIND_SPEED, Kind.WIND_DIRECTION, Kind.TEMPERATURE)
_LARGEST_FARM_MW, _LARGEST_TURBINE_MW = 500, 20
_FILES_LOOKED_AT = 200
_CLEARLY_CLOSER = 0.05


@dataclass(frozen=True)
class Signal:
    """A column that is taken as a signal. `stated` says if its unit is the file's own word."""

    column: Column
    unit: str
    stated: bool


@dataclass(frozen=True)
class Survey:
    """The files' layout and content. `settled` has the ambiguous settings, with their guesses."""

    time: list[Column]
    turbine: Column | None
    turbine_from_file: bool | str
    turbine_count: int
    marks_start: bool
    settled: dict[str, str]
    period_s: float
    peak_mw: float
    signals: dict[str, Signal]
    others: list[tuple[Kind, Column, str | None]]
    modelled: list[Column]
    power_is_one_of_many: bool


@progress("reading the files")
def survey(
    paths: Sequence[Path], zone: ZoneInfo, *, power: str | None, capacity_mw: float | None
) -> Survey:
    """Read the files, and guess what is not given."""
    table = _first_table(paths, power)
    columns = Columns(table)
    places = {POWER: columns.power(power)}
    time = [columns.column(place) for place in columns.time]
    turbine = None if columns.turbine is None else columns.column(columns.turbine)
    modelled = [place for place in columns.numeric if glossary.is_modelled(columns.headers[place])]
    forecast_wind = _forecast_wind(paths, zone, columns, places[POWER])
    # Where a plain name hides a forecast of wind, the rest of the weather is likely one too.
    for kind in (Kind.WIND_SPEED,) if forecast_wind else _TAKEN_KINDS:
        if found := [p for p in columns.of_kind(kind) if p not in (places[POWER], *forecast_wind)]:
            places[kind.value] = found[0]
    numbers = {name: columns.column(place) for name, place in places.items()}
    rows, settled = _read(paths, zone, tuple(time), numbers, turbine)

    turbine = turbine if len(rows.turbines) > 1 else None
    from_file = turbine is None and _files_as_turbines(rows)
    if from_file:
        rows = _by_file(rows, from_file)
    rows = without_totals(rows, Findings())
    count = producing_count(rows) if from_file or turbine is not None else 1
    peak = _peak(rows.values[POWER], rows.files[0].name)
    signals = {}
    for name, place in places.items():
        kind, stated = Kind(name), columns.unit(place, Kind(name))
        unit = stated or _guess_unit(rows.values[name], kind, peak, count, capacity_mw)
        if name == POWER or _is_usable(rows.values[name], kind, unit):
            signals[name] = Signal(numbers[name], unit, stated is not None)
    taken = [places[name] for name in signals]
    own_times_s = np.unique(rows.times_s[0][rows.turbine_of == rows.turbine_of.max()])
    return Survey(
        time,
        turbine,
        from_file,
        count,
        "greenbyte" in table.layout.preamble.lower(),
        settled,
        usual_period_s(own_times_s, default_s=900),
        peak * UNITS[Kind.POWER][signals[POWER].unit].factor * count,
        signals,
        [
            (kind, columns.column(place), columns.unit(place, kind))
            for kind in Kind
            for place in columns.of_kind(kind)
            if place not in (*taken, *forecast_wind)
        ],
        [columns.column(place) for place in (*modelled, *forecast_wind)],
        columns.is_one_of_many(places[POWER]),
    )


def _forecast_wind(
    paths: Sequence[Path], zone: ZoneInfo, columns: Columns, power: int
) -> list[int]:
    """The wind speeds that follow the file's forecast of power more closely than its power."""
    forecasts = [p for p in columns.numeric if glossary.is_power_forecast(columns.headers[p])]
    speeds = columns.of_kind(Kind.WIND_SPEED)
    if not forecasts or not speeds:
        return []
    numbers = {str(place): columns.column(place) for place in (power, forecasts[0], *speeds)}
    rows, _ = _read(paths, zone, tuple(map(columns.column, columns.time)), numbers, None)
    likeness = pd.DataFrame(rows.values).rank().corr()
    margin = likeness[str(forecasts[0])] - likeness[str(power)]
    return [place for place in speeds if margin[str(place)] > _CLEARLY_CLOSER]


def _first_table(paths: Sequence[Path], power: str | None) -> Table:
    """The first table that names its power, or else that may have it. Logs may come before it."""
    unnamed, refusal = None, None
    for path in paths[:_FILES_LOOKED_AT]:
        for table in open_tables(path, [power] if power else [], FileSettings()):
            if not any(map(is_data, table.layout.sample)):
                continue
            try:
                columns = Columns(table)
                columns.power(power)
            except WindagentError as error:
                refusal = refusal or error
                continue
            if power or columns.of_kind(Kind.POWER):
                return table
            unnamed = unnamed or table
    if unnamed:
        return unnamed
    raise refusal or DataError(
        f"{paths[0]} has no rows with a stamp and a number; export it as CSV or as a workbook"
    )


def _read(
    paths: Sequence[Path],
    zone: ZoneInfo,
    time: tuple[Column, ...],
    numbers: dict[str, Column],
    turbine: Column | None,
) -> tuple[Rows, dict[str, str]]:
    settled: dict[str, str] = {}
    while True:  # each round settles one more of the few settings
        settings = FileSettings.model_validate(settled)
        request = Request("history", paths, settings, zone, {"time": time}, numbers, turbine)
        try:
            return read_rows(request, Findings()), settled
        except AmbiguityError as error:
            settled[error.key] = error.guess


def _files_as_turbines(rows: Rows) -> bool | str:
    """`turbine_from_file`, where files differ on the same timestamps."""
    times_s, power = rows.times_s[0], rows.values[POWER]

    def clash(*keys: Cells) -> bool:
        kept, _, clash_count = Repeats([times_s, *keys]).last(power)
        return bool(2 * clash_count > (kept > 0).sum())

    names = [file.name for file in rows.files]
    if len(names) == 1 or not clash() or clash(rows.file_of):
        return False
    # The turbine is the first number in the names that keeps the files of one time apart.
    first = Path(names[0]).relative_to(os.path.commonpath(names)).as_posix()
    for number in re.finditer(r"\d+", first):
        before = re.escape(number.string[: number.start()])
        pattern = "/" + re.sub(r"\d+", r"\\d+", before) + r"(\d+)"
        try:
            named = _by_file(rows, pattern)
        except DataError:
            continue
        if not clash(named.turbine_of):
            return len(named.turbines) == len(names) or pattern
    return True


def _by_file(rows: Rows, pattern: bool | str) -> Rows:
    """The rows, each with the turbine that its file's name gives."""
    turbines = [turbine_in_path(pattern, file.name) for file in rows.files]
    names, codes = np.unique(turbines, return_inverse=True)
    return replace(rows, turbines=names.tolist(), turbine_of=codes[rows.file_of])


def _peak(written: Floats, name: str) -> float:
    """The largest value that is not far beyond all others."""
    sample = distinct_sample(written[written > 0])
    if not len(sample):
        raise DataError(f"{name} has no power above 0; name the right column with --power")
    return float(sample[sample <= 1.3 * np.quantile(sample, 0.98)].max())


def _guess_unit(
    written: Floats, kind: Kind, peak: float, turbine_count: int, capacity_mw: float | None
) -> str:
    if kind is not Kind.POWER:
        return fitting_unit(distinct_sample(written), kind, 0) or standard_unit(kind)
    if capacity_mw:
        most_mw = 1.5 * turbine_capacity_mw(capacity_mw, turbine_count)
    else:
        most_mw = _LARGEST_TURBINE_MW if turbine_count > 1 else _LARGEST_FARM_MW
    return next((name for name, unit in UNITS[kind].items() if peak * unit.factor <= most_mw), "W")


def _is_usable(written: Floats, kind: Kind, unit: str) -> bool:
    values, _ = screen_readings(UNITS[kind][unit].to_standard(written), kind, 0)
    return bool(np.isfinite(values).mean() > 0.5)
