"""The table that the reader takes, whatever layout the file has."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from windagent.common.arrays import Flags, Integers
from windagent.config.history import Stamps
from windagent.history.tables.cells import Cells, distinct_texts, unpacked
from windagent.history.tables.layout import Layout

VALUE, TURBINE, CLOCK, PERIOD = -1, -2, -3, -4
"""The positions of the columns that reshaping adds."""


@dataclass(frozen=True)
class RowBlock:
    """Some rows: their numbers as a spreadsheet shows them, and their cells by position."""

    rows: Integers
    malformed: Flags
    cells: dict[int, Cells]

    def take(self, rows: Integers) -> Self:
        """These rows, each as often as it is listed."""
        cells = {place: cells[rows] for place, cells in self.cells.items()}
        return type(self)(self.rows[rows], self.malformed[rows], cells)

    def unpacked(self) -> Self:
        """The same rows, with strings for their text."""
        return replace(self, cells={place: unpacked(cells) for place, cells in self.cells.items()})

    def with_cells(self, cells: dict[int, Cells]) -> Self:
        """The same rows with more columns, or with other cells in some."""
        return replace(self, cells=self.cells | cells)


@dataclass(frozen=True)
class Periods:
    """Numbered periods of a day, in the column `PERIOD`.

    `count` is how many a day has, if the layout shows it. With `may_be_hours`, the numbers may
    also be the hours of a clock.
    """

    count: int | None = None
    may_be_hours: bool = False


@dataclass(frozen=True)
class LongTable:
    """A table with a row for each time and turbine. Each layout is a function from one to another.

    `times`, `numbers` and `turbine` are positions in the blocks. `blocks` reads the columns of
    text and of numbers that it is given. `sources` has the positions in `layout`, or in `tags`,
    that each signal comes from. `stamps` is set where the layout leaves no doubt, and
    `likely_stamps` where it only suggests.
    """

    name: str
    layout: Layout
    blocks: Callable[[set[int], set[int]], Iterator[RowBlock]]
    times: list[list[int]]
    turbine: int | None = None
    numbers: dict[str, int] = field(default_factory=dict)
    sources: dict[str, list[int]] = field(default_factory=dict)
    tags: Layout | None = None
    periods: Periods | None = None
    stamps: Stamps | None = None
    likely_stamps: Stamps | None = None
    by_day: bool = False


def each_distinct(cells: Cells, convert: Callable[[str], object], missing: object = None) -> Cells:
    """The cells converted, with one call for each distinct text."""
    codes, distinct = distinct_texts(cells)
    converted = [*map(convert, distinct), missing]
    return np.array(converted, object if missing is None else type(missing))[codes]


def joined(columns: list[Cells]) -> Cells:
    """Cells such as a date and a time, as one text. It is missing if any of them is."""
    if len(columns) == 1:
        return columns[0]
    first, *rest = (pd.Series(unpacked(column), dtype=object) for column in columns)
    first = first.str.replace(r"[ T]0?0:00(:00(\.0+)?)?\s*$", "", regex=True)
    return first.str.cat(pd.concat(rest, axis=1), sep=" ").to_numpy(object)
