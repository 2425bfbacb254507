"""A commented site file for a user's history files, with every guess marked."""

import glob
import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from windagent.common.text import printable
from windagent.config.base import check_zone
from windagent.errors import ConfigError
from windagent.history.drafting.survey import Survey, survey
from windagent.history.findings import CHOICES
from windagent.history.tables.sources import find_files
from windagent.timeseries.signals import POWER, Kind
from windagent.timeseries.times import DAY_S, HOUR_S

_DEFAULT_STEP_S = 900
_MOST_ALTERNATIVES = 20
_COMMENT_COLUMN = 46


def draft_site(
    files: Sequence[Path],
    *,
    folder: Path | None = None,
    capacity_mw: float | None = None,
    timezone: str | None = None,
    power: str | None = None,
) -> str:
    """The text of a site file. Paths within `folder` are relative to it; the rest are absolute."""
    if capacity_mw is not None and not 0 < capacity_mw < math.inf:
        raise ConfigError("--capacity-mw must be a number above 0")
    try:
        zone = ZoneInfo(check_zone(timezone or "UTC"))
    except ValueError as error:
        raise ConfigError(f"--timezone: {error}") from error
    paths = find_files([path.absolute() for path in files])
    found = survey(paths, zone, power=power, capacity_mw=capacity_mw)
    sections = (
        ["# Drafted by `windagent init`. Look over each GUESS, then run `windagent check`."],
        _site(found, paths, capacity_mw, timezone),
        _forecast(found.period_s),
        _history(found, paths, folder),
        _signals(found, power_is_given=power is not None),
        _weather(found),
    )
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in sections))) + "\n"


def _line(text: str, comment: str | None = None) -> str:
    return f"{text:<{_COMMENT_COLUMN}} # {comment}" if comment else text


def _yaml(value: object) -> str:
    """A user's text in quotes, so that none of it is read as YAML."""
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else json.dumps(value)


def _site(
    found: Survey, paths: Sequence[Path], capacity_mw: float | None, timezone: str | None
) -> Iterator[str]:
    source = paths[0].name.partition(".")[0] if len(paths) == 1 else paths[0].parent.name
    name = re.sub(r"\W+", "-", source).strip("-").lower()[:60] or "farm"
    yield "site:"
    yield _line(f"  name: {_yaml(name)}", "GUESS; it is part of the MQTT topics")
    if capacity_mw:
        yield f"  capacity_mw: {capacity_mw:.10g}"
    else:
        tick = 10 ** (math.floor(math.log10(found.peak_mw)) - 1)
        rounded_mw = math.ceil(found.peak_mw / tick - 0.2) * tick
        yield _line(f"  capacity_mw: {rounded_mw:.10g}", "GUESS from the highest power")
        if not (power := found.signals[POWER]).stated:
            yield f"  # The files state no unit, so power is taken as {power.unit}. If this is"
            yield "  # far off, draft again with --capacity-mw, which settles the unit too."
    yield _line(
        f"  timezone: {timezone or 'UTC'}",
        None if timezone else "GUESS; the zone of the stamps, such as Europe/Berlin",
    )
    if found.turbine_count > 1:
        yield _line(f"  turbines: {found.turbine_count}", "GUESS: as many as the files have")


def _forecast(period_s: float) -> Iterator[str]:
    if period_s > _DEFAULT_STEP_S and DAY_S % period_s == 0 and period_s % 60 == 0:
        yield "forecast:"
        yield _line(f"  step: {period_s / 60:.0f}min", "GUESS: as far apart as the readings")
        yield _line(f"  horizon: {math.ceil(4 * HOUR_S / period_s)}", "steps")


def _history(found: Survey, paths: Sequence[Path], folder: Path | None) -> Iterator[str]:
    yield "history:"
    yield "  files:"
    for path in _as_patterns(paths):
        within = folder is not None and path.is_relative_to(folder)
        yield f"    - {_yaml((path.relative_to(folder) if folder and within else path).as_posix())}"
    yield _line(f"  time: {_yaml(found.time if len(found.time) > 1 else found.time[0])}", "GUESS")
    if found.marks_start:
        yield _line("  stamps: start", "GUESS: Greenbyte stamps the start of an interval")
    else:
        yield _line("  stamps: end", "GUESS: a stamp marks the end of its interval; or `start`")
    for key, guess in found.settled.items():
        yield _line(f"  {key}: {guess}", f"GUESS, which the files leave open: {CHOICES[key]}")
    if found.turbine is not None:
        yield _line(f"  turbine: {_yaml(found.turbine)}", "GUESS: this names each row's turbine")
    if found.turbine_from_file:
        value = _yaml(found.turbine_from_file)
        yield _line(f"  turbine_from_file: {value}", "GUESS: each file is of one turbine")


def _as_patterns(paths: Sequence[Path]) -> Sequence[Path]:
    """One pattern, which takes in later files too, if today it matches just these."""
    pattern = paths[0].parent / f"*{glob.escape(paths[0].suffix)}"
    return [pattern] if len(paths) > 1 and find_files([pattern]) == list(paths) else paths


def _signals(found: Survey, *, power_is_given: bool) -> Iterator[str]:
    yield _line("signals:", "measured at the farm; the live agent expects these too")
    if found.power_is_one_of_many and not power_is_given:
        yield "  # GUESS: if these columns are turbines, `power` is only one of them. They are not"
        yield "  # summed: export the farm's total, or a row for each turbine and stamp."
    for name, signal in found.signals.items():
        guessed = ["column"] * (name != POWER or not power_is_given)
        guessed += ["unit"] * (not signal.stated)
        line = f"  {name}: {{column: {_yaml(signal.column)}, unit: {signal.unit}}}"
        yield _line(line, f"GUESS: {' and '.join(guessed)}" if guessed else None)
    if found.others:
        yield "  # Other columns that may serve:"
    counts = Counter(list(found.signals))
    for kind, column, unit in found.others[:_MOST_ALTERNATIVES]:
        counts[kind] += 1
        name = kind if kind is Kind.POWER or counts[kind] == 1 else f"{kind}_{counts[kind]}"
        yield f"  # {name}: {{column: {_yaml(column)}{f', unit: {_yaml(unit)}' if unit else ''}}}"


def _weather(found: Survey) -> Iterator[str]:
    yield "# Weather forecasts help most. Add them only if they were issued before the time they"
    yield "# are for: a measurement or a reanalysis here gives scores that the farm will never see."
    if found.modelled:
        listed = ", ".join(printable(str(column)) for column in found.modelled[:_MOST_ALTERNATIVES])
        yield f"# Left out, as they seem to come from a model: {listed}"
    yield "# weather:"
    yield "#   files: [nwp/*.csv]"
    yield "#   issued: run_time"
    yield "#   lead_hours: lead"
    yield "#   signals:"
    yield "#     wind_speed: {column: ws100}"
