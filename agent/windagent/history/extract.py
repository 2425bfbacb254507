"""Extraction of the wanted columns from one table: timestamps as written, values as numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from windagent.common.arrays import Flags, Floats, Integers
from windagent.common.progress import note
from windagent.common.text import fold, printable
from windagent.config.signals import Column
from windagent.errors import DataError
from windagent.history import limits
from windagent.history.findings import AmbiguityError, Cause, Findings, NoTableError
from windagent.history.request import Request
from windagent.history.tables.layout import Layout, is_data
from windagent.history.tables.numbers import Cells, parse_numbers
from windagent.history.tables.sources import reading
from windagent.history.tables.table import Chunk, Table
from windagent.history.tables.zones import stated_zone
from windagent.history.timestamps.dates import NO_DATE
from windagent.history.timestamps.parts import Timestamps, parse_timestamps
from windagent.history.unreadable import FEW_ROWS, Unreadable

_DIGITS_OF_DATA = 200


@dataclass
class Extract:
    """The wanted columns of a table, for the rows that have timestamps.

    `rows` are the row numbers, as a spreadsheet shows them.
    """

    name: str
    format: str
    layout: Layout
    positions: dict[str, int]
    zones: list[tzinfo | None]
    rows: Integers
    timestamps: list[Timestamps]
    values: dict[str, Floats]
    turbines: Integers


class Extractor:
    """A reader of a request's columns, table by table. It numbers the turbines that it meets."""

    def __init__(self, request: Request, findings: Findings) -> None:
        self._request, self._findings = request, findings
        self.turbines: dict[str, int] = {}
        self._row_count = 0

    def read(self, table: Table) -> Extract:
        """The table's columns. One that is not what is asked for raises `NoTableError`."""
        request, layout = self._request, table.layout
        if not any(map(any, layout.sample)):
            if not layout.names and sum(map(str.isdigit, layout.preamble)) > _DIGITS_OF_DATA:
                raise NoTableError(
                    f"{table.name} has numbers, but not in columns; export it as a workbook, or "
                    "as text with commas, semicolons or tabs"
                )
            raise NoTableError(f"{table.name} has no rows of data; export it again", empty=True)
        times = [[self._place(table, column) for column in parts] for parts in request.time_parts]
        turbine = [] if request.turbine is None else [self._place(table, request.turbine)]
        found = {name: layout.position(c, table.name) for name, c in request.numbers.items()}
        positions = {name: place for name, place in found.items() if place is not None}
        if not positions:
            raise layout.lacks(next(iter(request.numbers.values())), table.name)

        keys: list[Cause | str] = [Cause.MALFORMED_ROW, Cause.NO_STAMP, *positions]
        unreadable = {key: Unreadable() for key in keys}
        with reading(table.name):
            pieces = list(self._pieces(table, times, turbine, positions, unreadable))
        rows, timestamps, values, turbines = zip(*pieces, strict=True)
        extract = Extract(
            table.name,
            table.format,
            layout,
            positions,
            [stated_zone(layout, parts, request.zone) for parts in times],
            np.concatenate(rows),
            [Timestamps.joined(column) for column in zip(*timestamps, strict=True)],
            {name: np.concatenate([piece[name] for piece in values]) for name in positions},
            np.concatenate(turbines),
        )
        self._account(extract, unreadable)
        return extract

    def _place(self, table: Table, column: Column) -> int:
        position = table.layout.position(column, table.name)
        if position is None:
            raise table.layout.lacks(column, table.name)
        return position

    def _pieces(
        self,
        table: Table,
        times: list[list[int]],
        turbine: list[int],
        positions: dict[str, int],
        unreadable: dict[Cause | str, Unreadable],
    ) -> Iterator[tuple[Integers, list[Timestamps], dict[str, Floats], Integers]]:
        first_row = table.layout.first_row + 1
        texts = {*turbine, *(position for parts in times for position in parts)}
        for chunk in table.chunks(texts, set(positions.values())):
            rows = first_row + np.arange(len(chunk.malformed))
            first_row += len(rows)
            self._count_rows(len(rows), table)
            written = [_joined([chunk.cells[position] for position in parts]) for parts in times]
            timestamps = [parse_timestamps(column) for column in written]
            undated = [column.dates == NO_DATE for column in timestamps]
            kept = ~np.any(undated, axis=0) & ~chunk.malformed

            unreadable[Cause.MALFORMED_ROW].add(chunk.malformed, rows, written[0])
            lost = np.flatnonzero(~kept & ~chunk.malformed)
            _refuse_other_header(table, chunk, lost, rows, times[0][0])
            filled = np.any([_filled(cells[lost]) for cells in chunk.cells.values()], axis=0)
            culprits = np.where(undated[0][lost], written[0][lost], written[-1][lost])
            unreadable[Cause.NO_STAMP].add(filled, rows[lost], culprits)

            rows, values = rows[kept], {}
            for name, position in positions.items():
                cells = chunk.cells[position][kept]
                values[name], other = self._numbers(cells, table)
                unreadable[name].add(other, rows, cells)
            yield rows, [s[kept] for s in timestamps], values, self._turbines(chunk, turbine)[kept]

    def _count_rows(self, count: int, table: Table) -> None:
        self._row_count += count
        note(f"{self._row_count:,} rows, up to {Path(table.name).name}")
        if self._row_count > limits.MOST_ROWS:
            raise DataError(
                f"with {table.name} there are over {limits.MOST_ROWS:,} rows; "
                "name fewer files, or export means over a longer period"
            )

    def _numbers(self, cells: Cells, table: Table) -> tuple[Floats, Flags]:
        try:
            return parse_numbers(cells, stated=self._request.settings.decimal, usual=table.decimal)
        except AmbiguityError as error:
            error.args = (f"{table.name}: {error}",)
            raise

    def _turbines(self, chunk: Chunk, position: list[int]) -> Integers:
        """Each row's turbine by its number; -1 where the cell is blank."""
        if not position:
            return np.zeros(len(chunk.malformed), np.int64)
        codes, names = pd.factorize(chunk.cells[position[0]])
        numbers = [self.turbines.setdefault(printable(name), len(self.turbines)) for name in names]
        return np.array([*numbers, -1])[codes]

    def _account(self, extract: Extract, unreadable: dict[Cause | str, Unreadable]) -> None:
        """Refuse a table that is largely unreadable; of any other, count what was."""
        section, keys = self._request.section, " and ".join(self._request.times)
        problems: dict[Cause | str, str] = {
            Cause.MALFORMED_ROW: "rows have more cells than the header; if numbers have commas "
            "in them, export with semicolons or quotes",
            Cause.NO_STAMP: f"rows have no stamp that can be read; check {section}.{keys}",
        }
        undated = unreadable[Cause.NO_STAMP]
        if not len(extract.rows) and 0 < undated.count <= FEW_ROWS:  # notes, or a total of nothing
            raise NoTableError(
                f"{extract.name}, {undated.examples[0]}: {problems[Cause.NO_STAMP]}",
                empty=not any(re.search(r"\d:\d", " ".join(row)) for row in extract.layout.sample),
            )
        for key, bad in unreadable.items():
            examples = [f"{extract.name}, {example}" for example in bad.examples]
            if isinstance(key, Cause):
                many = bad.is_many(len(extract.rows))
                self._findings.add(key, bad.count, examples)
            else:
                read_count = int(np.isfinite(extract.values[key]).sum())
                many = bad.numeric and bad.is_many(read_count, share=0.5)
                problems[key] = f"cells of {key} are not numbers; check its column"
                self._findings.add(Cause.NOT_A_NUMBER, bad.count, examples, signal=key)
            if many:
                raise DataError(f"{examples[0]}: {bad.count:,} {problems[key]}")


def _refuse_other_header(
    table: Table, chunk: Chunk, undated: Integers, rows: Integers, time: int
) -> None:
    """Exports that were joined into one file repeat the header, and must repeat it unchanged."""
    names, first_row = table.layout.names, table.layout.first_row
    for row in undated if names else ():
        if fold(str(chunk.cells[time][row])) != fold(names[time]):
            continue
        if not any(map(is_data, table.layout.sample[: rows[row] - first_row])):
            continue  # a further row of the first header
        for place, cells in chunk.cells.items():
            name = printable(str(cells[row])) if pd.notna(cells[row]) else ""
            if fold(name) != fold(names[place]):
                raise DataError(
                    f"{table.name}, row {rows[row]}: a new header has '{name}' in place of "
                    f"'{names[place]}'; give the exports as separate files"
                )


def _filled(cells: Cells) -> Flags:
    return np.array([pd.notna(cell) and bool(str(cell).strip()) for cell in cells], bool)


def _joined(columns: list[Cells]) -> Cells:
    """Cells such as a date and a time, as one text. It is missing if any of them is."""
    if len(columns) == 1:
        return columns[0]
    first, *rest = (pd.Series(column, dtype=object) for column in columns)
    first = first.str.replace(r"[ T]0?0:00(:00(\.0+)?)?\s*$", "", regex=True)
    return first.str.cat(pd.concat(rest, axis=1), sep=" ").to_numpy(object)
