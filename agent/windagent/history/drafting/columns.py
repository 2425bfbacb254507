"""Guesses at what the columns of a table are, from its header and its first rows."""

import re

import numpy as np

from windagent.common.text import fold
from windagent.config.signals import Column
from windagent.errors import ConfigError, DataError
from windagent.history.drafting import glossary
from windagent.history.tables.layout import is_data
from windagent.history.tables.numbers import BLANKS, readings_of
from windagent.history.tables.table import Table
from windagent.history.timestamps.dates import NO_DATE
from windagent.history.timestamps.parts import parse_timestamps
from windagent.history.timestamps.shapes import has_date
from windagent.timeseries.signals import Kind

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?", re.IGNORECASE)


class Columns:
    """A table's columns, known by their positions."""

    def __init__(self, table: Table) -> None:
        self._name, self._layout = table.name, table.layout
        width = table.layout.width
        self.headers = list(table.layout.names) or [""] * width
        rows = [row for row in table.layout.sample if is_data(row)] or table.layout.sample
        self._cells = [
            [row[place] for row in rows if place < len(row) and row[place] not in BLANKS]
            for place in range(width)
        ]
        self.time = self._time()
        self.turbine = next((p for p, h in enumerate(self.headers) if glossary.is_turbine(h)), None)
        self.numeric = [
            place
            for place, cells in enumerate(self._cells)
            if place not in (*self.time, self.turbine)
            and 2 * sum(bool(readings_of(cell)) for cell in cells[:20]) >= len(cells[:20])
            and (cells or self.headers[place])
        ]

    def column(self, place: int) -> Column:
        """How a site file names a column: by its header, if that is its own."""
        header = self.headers[place]
        is_unique = list(map(fold, self.headers)).count(fold(header)) == 1
        return header if header and is_unique else place

    def unit(self, place: int, kind: Kind) -> str | None:
        """The unit that the file states."""
        return self._layout.unit(place, kind)

    def of_kind(self, kind: Kind) -> list[int]:
        """The columns that seem to be of a kind, likeliest first."""
        found = [place for place in self.numeric if self._kind(place) is kind]
        return sorted(found, key=lambda p: glossary.preference(self.headers[p]), reverse=True)

    def power(self, chosen: str | None) -> int:
        """The column of power: the one `chosen` by header or position, or else the likeliest."""
        if chosen is not None:
            place = self._layout.position(chosen, self._name)
            if place is None and chosen.isdecimal():
                place = self._layout.position(int(chosen), self._name)
            if place is None:
                raise ConfigError(f"--power: {self._layout.lacks(chosen, self._name)}")
            return place
        unknown = [place for place in self.numeric if self._kind(place) is None]
        unknown = [place for place in unknown if not glossary.is_no_signal(self.headers[place])]
        if found := self.of_kind(Kind.POWER) or (unknown if len(unknown) == 1 else []):
            return found[0]
        choices = ", ".join(str(self.column(place)) for place in self.numeric[:30]) or "no numbers"
        raise DataError(
            f"{self._name}: cannot tell which column is power; name it with --power "
            f"(it has {choices})"
        )

    def is_one_of_many(self, place: int) -> bool:
        """Whether other headers differ from this one only in a number, as turbines' do."""
        shapes = [re.sub(r"\d+", "9", header) for header in self.headers]
        return "9" in shapes[place] and shapes.count(shapes[place]) > 1

    def _kind(self, place: int) -> Kind | None:
        kind = glossary.kind_in(self.headers[place])
        if kind is Kind.WIND_SPEED and self.unit(place, Kind.WIND_DIRECTION):
            return Kind.WIND_DIRECTION  # the unit is right more often than the name
        if kind is None and fold(self.headers[place]) in ("mw", "kw"):
            return Kind.POWER
        return kind

    def _time(self) -> list[int]:
        candidates = []
        for place, cells in enumerate(self._cells):
            timestamps = parse_timestamps(np.array(cells, object))
            if cells and np.mean(timestamps.dates != NO_DATE) > 0.5:
                named = glossary.is_time(self.headers[place])
                dated = has_date(cells[len(cells) // 2])
                if named or dated or place == 0:
                    candidates.append((dated, timestamps.clock_s.any(), named, -place))
        if not candidates:
            if len(calendar := glossary.calendar_columns(self.headers)) > 3:
                return calendar
            raise DataError(f"{self._name} has no column of stamps, such as 2026-03-01 10:15")
        _, has_clock, _, place = max(candidates)
        clocks = [p for p, cells in enumerate(self._cells) if cells and _CLOCK.fullmatch(cells[0])]
        return [-place] if has_clock else [-place, *clocks[:1]]
