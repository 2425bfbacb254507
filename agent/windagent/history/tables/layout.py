"""Detection of a table's layout: its header among titles, comments and units, and its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile

from windagent.common.text import fold, printable
from windagent.config.base import suggest
from windagent.config.signals import Column
from windagent.errors import DataError
from windagent.history.findings import NoTableError
from windagent.history.tables.cells import BLANKS
from windagent.history.tables.numbers import marks_fitting
from windagent.history.timestamps.shapes import has_date
from windagent.timeseries.signals import Kind, file_unit_named

HEAD_ROWS = 200
"""How many of a table's first rows are looked at to find its layout."""

Row = Sequence[str]

_UNIT_IN_NAME = re.compile(
    r"[(\[（【]([^()\[\]（）]*)[)\]）】]\W*$|[\s_,](m/s|km/h|[^\W_]+)$|/(\w+)$"
)
_BRACKETED = re.compile(r"[(\[（【]([^()\[\]（）]{2,})[)\]）】]")
_PER_INTERVAL = re.compile(r"(?<=Wh)\s*(/|per )\s*(\d+\s*min|interval|period).*", re.IGNORECASE)
_SERIAL = re.compile(r"4\d{4}[.,]\d{5,}")
_FEWEST_NUMBERED = 20
_OTHER_UNITS = {"kwh", "mwh", "kvar", "mvar", "rpm", "v", "a", "hz", "h", "s", "-"}


@dataclass(frozen=True)
class Layout:
    """A table's layout. `names` are empty without a header; `sample` is the first data rows."""

    names: Row
    units: Row
    preamble: str
    first_row: int
    sample: Sequence[Row]

    @property
    def width(self) -> int:
        """How many columns there are."""
        return len(self.names) or _usual_width(self.sample)

    @cached_property
    def headers(self) -> list[str]:
        """Each column's name, which is empty if there is no header."""
        return list(self.names) or [""] * self.width

    def position(self, column: Column, source: str) -> int | None:
        """Where a column is, if the table has it."""
        if isinstance(column, int):
            return column if column < self.width else None
        for key in (printable, fold):
            found = [place for place, name in enumerate(self.names) if key(name) == key(column)]
            if len(found) > 1:
                raise DataError(
                    f"{source} has {len(found)} columns named '{column}'; "
                    f"name the one you mean by its position: {' or '.join(map(str, found))}"
                )
            if found:
                return found[0]
        return None

    def lacks(self, column: Column, source: str) -> NoTableError:
        """The error for a column that the table does not have."""
        if isinstance(column, int):
            hint = f"it has {self.width}, counted from 0"
        elif self.names:
            hint = suggest(column, filter(None, self.names))
            hint = hint if len(hint) < 500 else f"{hint[:500]}..."
        else:
            hint = "it has no header, so name columns by their position from 0"
        return NoTableError(f"{source} has no column '{column}'; {hint}")

    def unit(self, position: int, kind: Kind) -> str | None:
        """The unit of this kind that the header or the row of units states for a column."""
        spellings = (_PER_INTERVAL.sub("", text) for text in self._spellings(position))
        return next(filter(None, (file_unit_named(text, kind) for text in spellings)), None)

    def cells(self, position: int) -> list[str]:
        """A column's cells in the first rows of data, without the blank ones."""
        return [r[position] for r in self._data if position < len(r) and r[position] not in BLANKS]

    @cached_property
    def _data(self) -> Sequence[Row]:
        return [row for row in self.sample if is_data(row)] or self.sample

    def _spellings(self, position: int) -> list[str]:
        spellings = list(self.units[position : position + 1])
        if self.names and (match := _UNIT_IN_NAME.search(self.names[position])):
            bracketed, *bare = match.groups()
            # A lone letter after a name, as in Wspd_w or Temp_F, is too often something else.
            spellings += [bracketed or "", *(text for text in bare if text and len(text) > 1)]
        return spellings + (_BRACKETED.findall(self.names[position]) if self.names else [])


def find_layout(head: Sequence[Row], wanted: Sequence[str]) -> Layout:
    """The layout of a table's first rows. A row that has `wanted` names is the header."""
    head = [[cell.strip() for cell in row] for row in head]
    data = (n for n, row in enumerate(head) if is_data(row) and not _is_dated_title(head, n))
    body = next(data, len(head))
    header = _named_row(head, wanted)
    if header is None:
        header = _wordiest_row(head[:body], _usual_width(head[body:]))
    if header is None:
        dated = (number for number, row in enumerate(head[:body]) if row and has_date(row[0]))
        first_row = next(dated, body)
        return Layout((), (), _as_text(head[:first_row]), first_row, head[first_row:])
    names = [printable(name) for name in head[header]]
    names[0] = names[0].lstrip("# ") or names[0]
    below = takewhile(lambda number: not any(map(has_date, head[number])), range(header + 1, body))
    last = next((number for number in below if _is_units(head[number])), header)
    units, first_row = head[last] if last > header else [], last + 1
    return Layout(names, units, _as_text(head[:header]), first_row, head[first_row:])


def is_data(row: Row) -> bool:
    """Whether a row reads like measurements: a date and a number, or mostly numbers."""
    number_count = dated = word_count = 0
    for cell in row:
        if not dated and word_count and _SERIAL.fullmatch(cell):  # after a tag
            dated = True
        elif marks_fitting(cell):
            number_count += 1
        elif has_date(cell):
            dated = True
        else:
            word_count += cell not in BLANKS
        if dated and number_count:
            return not row[0].startswith("#")
    # Small whole numbers after a word are more likely the names of turbines.
    named = word_count and all(cell.isdigit() and len(cell) < 4 for cell in row[1:] if cell)
    return number_count > max(1, word_count) and not (named or (word_count and _counts_up(row)))


def _is_dated_title(head: Sequence[Row], number: int) -> bool:
    """Whether the first row only looks like data, as AEMO's does: a header and data follow it."""
    if number or len(head) < 3:
        return False
    title, header, data = (list(filter(None, row)) for row in head[:3])
    is_header = 2 * sum(map(_is_word, header)) > len(header) and not any(map(has_date, header))
    return is_header and len(title) != len(header) == len(data) and is_data(data)


def _counts_up(row: Row) -> bool:
    """Whether a row has many rising whole numbers, as a header of a day's periods has."""
    numbers = [int(cell) for cell in row if cell.isdecimal() and len(cell) <= 4]
    return len(numbers) >= _FEWEST_NUMBERED and all(a < b for a, b in pairwise(numbers))


def _is_word(cell: str) -> bool:
    return cell not in BLANKS and not marks_fitting(cell) and not has_date(cell)


def _is_units(row: Row) -> bool:
    def is_unit(cell: str) -> bool:
        return fold(cell) in _OTHER_UNITS or any(file_unit_named(cell, kind) for kind in Kind)

    words = [cell for cell in row if _is_word(cell)]
    return (
        bool(words) and not any(map(has_date, row)) and 3 * sum(map(is_unit, words)) >= len(words)
    )


def _named_row(head: Sequence[Row], wanted: Sequence[str]) -> int | None:
    names, best, best_count = {fold(name) for name in wanted if not name.isdecimal()}, None, 0
    numbers = {name for name in wanted if name.isdecimal()}
    for number, row in enumerate(head if wanted else ()):
        count = len(names.intersection(map(fold, row)))
        if numbers.intersection(row) and (count or not is_data(row)):  # else it is a measurement
            count += len(numbers.intersection(row))
        # A line such as "Time,2025-01-01" above the table names a column only by chance.
        if count > best_count and not any(map(has_date, row)) and not _is_by_tag(head, row, names):
            best, best_count = number, count
        if best_count == len(names) + len(numbers) or (best_count and is_data(row)):
            break
    return best


def _is_by_tag(head: Sequence[Row], row: Row, names: set[str]) -> bool:
    """Whether a row is one of several measurements that have a wanted name as their tag."""
    return is_data(row) and sum(not names.isdisjoint(map(fold, other)) for other in head) > 2


def _wordiest_row(rows: Sequence[Row], width: int) -> int | None:
    candidates = [
        (not _is_units(row), sum(map(_is_word, row)), number)
        for number, row in enumerate(rows)
        if 2 * sum(map(bool, row)) >= max(width, 3) and not any(map(has_date, row))
    ]
    return max(candidates)[-1] if candidates else None


def _usual_width(rows: Sequence[Row]) -> int:
    widths = [len(row) for row in rows if any(row)]
    return max(set(widths), key=widths.count, default=0)


def _as_text(rows: Sequence[Row]) -> str:
    return "\n".join(" ".join(row) for row in rows)
