"""Workbooks: xlsx, xls and the like."""

import io
import re
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook

from windagent.common.text import fold
from windagent.config.base import suggest
from windagent.errors import DataError
from windagent.history import limits
from windagent.history.tables.layout import HEAD_ROWS, find_layout
from windagent.history.tables.numbers import marks_shown
from windagent.history.tables.sources import ZIP_MARK, Source, too_large
from windagent.history.tables.table import Chunk, Table

_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')
_HALF_A_SECOND = timedelta(seconds=0.5)


def open_sheets(source: Source, wanted: Sequence[str], sheet: str | None) -> Iterator[Table]:
    """A table for each sheet, or for the one that is named."""
    content = source.start(min(source.most_bytes, limits.LARGEST_WORKBOOK_BYTES) + 1)
    _refuse_if_huge(source, content)
    with _refusing_damage(source):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [n for n in workbook.sheet_names if sheet is None or fold(n) == fold(sheet)]
    if sheet is not None and not names:
        hint = suggest(sheet, workbook.sheet_names)
        raise DataError(f"{source.name} has no sheet '{sheet}'; {hint}")
    for name in names:
        with _refusing_damage(source):
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        label = f"{source.name}[{name}]" if len(workbook.sheet_names) > 1 else source.name
        yield _table(label, rows, wanted)


@contextmanager
def _refusing_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage can make calamine panic, which is no `Exception`
        raise DataError(
            f"cannot read the workbook {source.name} ({error}); save it again, without a password"
        ) from error


def _refuse_if_huge(source: Source, content: bytes) -> None:
    most_bytes = min(limits.LARGEST_WORKBOOK_BYTES, limits.unpacked_bytes(len(content)))
    if len(content) > min(most_bytes, source.most_bytes):
        raise too_large(source.name, min(most_bytes, source.most_bytes))
    if not content.startswith(ZIP_MARK):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            raise too_large(source.name, most_bytes)
        for name in archive.namelist():
            with archive.open(name) as member:
                extent = _EXTENT.search(member.read(4096))
            # A sheet is held as a full rectangle, so one cell in a far corner fills the memory.
            if extent and _column_number(extent[1]) * int(extent[2]) > limits.MOST_SHEET_CELLS:
                corner = (extent[1] + extent[2]).decode()
                raise DataError(
                    f"{source.name} has a sheet that reaches cell {corner}, "
                    f"over {limits.MOST_SHEET_CELLS:,} cells; clear stray cells or save it as CSV"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _table(name: str, rows: Sequence[Sequence[Any]], wanted: Sequence[str]) -> Table:
    layout = find_layout([[_as_text(cell) for cell in row] for row in rows[:HEAD_ROWS]], wanted)
    body = rows[layout.first_row :]
    shown = marks_shown(cell for row in body[:HEAD_ROWS] for cell in row if isinstance(cell, str))
    decimal = next(iter(shown)) if len(shown) == 1 else None
    return Table(name, "workbook", layout, decimal, partial(_chunks, body))


def _chunks(
    rows: Sequence[Sequence[Any]], texts: Collection[int], numbers: Collection[int]
) -> Iterator[Chunk]:
    cells = {place: np.array([row[place] for row in rows], object) for place in numbers}
    for place in texts:
        cells[place] = np.array([_as_text(row[place]) or None for row in rows], object)
    yield Chunk(cells, np.zeros(len(rows), bool))


def _as_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, date) and cell.year <= 1900:
        return "24:00"  # a time of day that has run over into the calendar's first day
    if isinstance(cell, datetime) and cell.year < 9999:
        return (cell + _HALF_A_SECOND).isoformat(" ", "seconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    return str(cell)
