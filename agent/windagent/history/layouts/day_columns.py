"""The layout with a row for each day, and a column for each of its hours or periods."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from windagent.config.history import Stamps
from windagent.errors import DataError
from windagent.history import glossary
from windagent.history.layouts.long_table import CLOCK, PERIOD, VALUE, LongTable, Periods, RowBlock
from windagent.history.layouts.time_columns import are_days, period_number, span_start
from windagent.history.tables.cells import BLANKS
from windagent.history.tables.layout import Layout
from windagent.history.timestamps.periods import count_for

_FEWEST_COLUMNS = 20
_CLOCK = re.compile(r"(\D*?)(\d\d?)[ab]?(?:[:.h]|(?=\d\d(?!\d)))(\d\d)(?::00)?( ?[ap]m)?(\D*)")
_NUMBERED = re.compile(r"(\D*?)(\d{1,3} ?(?:[abx*](?![a-z]))?)(\D*)")


@dataclass(frozen=True)
class DayColumns:
    """The columns of a day. Each has a time of day as its label, or with `periods` a number."""

    places: list[int]
    labels: list[str] | list[float]
    stamps: Stamps | None
    periods: Periods | None = None


def find(layout: Layout, dates: list[int]) -> list[DayColumns]:
    """Each set of a table's columns that spans a day, if its rows are days."""
    if len(layout.names) < _FEWEST_COLUMNS:
        return []
    headers = [unicodedata.normalize("NFKC", name).lower() for name in layout.names]
    found = [*_by_clock(headers)] or [*_by_number(headers)]
    return found if found and are_days(layout, dates) else []


def _alike(headers: list[str], pattern: re.Pattern[str]) -> list[dict[int, re.Match[str]]]:
    """The sets of many headers that fit a pattern, with the same words before and after."""
    sets: dict[tuple[str, str], dict[int, re.Match[str]]] = defaultdict(dict)
    for place, header in enumerate(headers):
        if match := pattern.fullmatch(header):
            sets[match[1].strip(), match.groups()[-1].strip()][place] = match
    return [own for own in sets.values() if len(own) >= _FEWEST_COLUMNS]


def _by_clock(headers: list[str]) -> Iterator[DayColumns]:
    for own in _alike([span_start(header) or header for header in headers], _CLOCK):
        minutes = [_minutes(match) for match in own.values()]
        if ":" not in next(iter(own.values()))[0] and len(own) * min(np.diff(minutes[:4])) < 1200:
            continue  # numbers from 100 up, and no times such as 0100
        stamps: Stamps = "end" if minutes[0] else "start"
        stamps = "start" if span_start(headers[next(iter(own))]) else stamps
        if stamps == "end" and not minutes[-1]:
            minutes[-1] = 24 * 60
        yield DayColumns(list(own), [f"{m // 60}:{m % 60:02d}" for m in minutes], stamps)


def _minutes(clock: re.Match[str]) -> int:
    hour = int(clock[2]) % 12 + 12 * ("p" in clock[4]) if clock[4] else int(clock[2])
    return 60 * hour + int(clock[3])


def _by_number(headers: list[str]) -> Iterator[DayColumns]:
    for own in _alike(headers, _NUMBERED):
        numbers = np.array([period_number(match[2]) for match in own.values()])
        numbers += numbers.min() == 0
        count = count_for(np.floor(numbers.max()))
        if count and numbers.min() == 1 and not glossary.names_a_turbine(headers[next(iter(own))]):
            yield DayColumns(list(own), numbers.tolist(), None, Periods(count))


def unfold(long: LongTable) -> LongTable:
    """The table with a row for each of a day's columns, if a signal names any one of them."""
    days = [] if long.periods else find(long.layout, long.times[0])
    named = {name: day for day in days for name, at in long.numbers.items() if at in day.places}
    if not named:
        return long
    day = next(iter(named.values()))
    if len(named) < len(long.numbers) or any(own.labels != day.labels for own in named.values()):
        raise DataError(
            f"{long.name} has a row for each day, so each signal must name one of the columns of "
            f"its periods, such as '{long.layout.names[day.places[0]]}'"
        )
    added = {name: VALUE - 10 * number for number, name in enumerate(named)}
    places = {place for own in named.values() for place in own.places}
    labels = np.array(day.labels, float if day.periods else object)

    def blocks(texts: set[int], numbers: set[int]) -> Iterator[RowBlock]:
        for block in long.blocks(texts, {*numbers, *places}):
            values = {
                added[name]: np.column_stack([block.cells[at] for at in own.places]).ravel()
                for name, own in named.items()
            }
            # A table with room for the longest day leaves those columns blank on the others.
            blank = [pd.isna(own) | pd.Series(own).isin(BLANKS) for own in values.values()]
            kept = np.flatnonzero(~np.all(blank, axis=0))
            rows, columns = np.divmod(kept, len(labels))
            shared = replace(
                block, cells={at: block.cells[at] for at in block.cells.keys() - places}
            )
            cells = {at: own[kept] for at, own in values.items()}
            cells[PERIOD if day.periods else CLOCK] = labels[columns]
            yield shared.take(rows).with_cells(cells)

    return replace(
        long,
        blocks=blocks,
        times=long.times if day.periods else [[*long.times[0], CLOCK]],
        numbers=added,
        periods=day.periods,
        likely_stamps=day.stamps,
        by_day=True,
    )
