"""The table type that every file format is read into."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Self

from windagent.common.arrays import Flags
from windagent.config.history import DecimalMark
from windagent.config.signals import Column
from windagent.history.findings import NoTableError
from windagent.history.tables.cells import Cells
from windagent.history.tables.layout import Layout

CHUNK_CELLS = 4_000_000
_DIGITS_OF_DATA = 200


@dataclass(frozen=True)
class Chunk:
    """A block of consecutive rows: the cells of each wanted column, by its position."""

    cells: dict[int, Cells]
    malformed: Flags


@dataclass(frozen=True)
class Table:
    """A table from a text file, a sheet or a Parquet file.

    `chunks(texts, numbers)` reads the columns at these positions. The cells of the first are
    text, which may be packed. Those of the second are numbers wherever that is beyond doubt.
    """

    name: str
    format: str
    layout: Layout
    decimal: DecimalMark | None
    chunks: Callable[[Collection[int], Collection[int]], Iterator[Chunk]]
    readable: bool = True

    @classmethod
    def unreadable(cls, name: str, what: str) -> Self:
        """A file that is no table, with `what` it is in place of a format."""
        return cls(name, what, Layout((), (), "", 0, ()), None, lambda *_: iter(()), readable=False)

    def place(self, column: Column) -> int:
        """Where a column is. A table without it raises `NoTableError`."""
        position = self.layout.position(column, self.name)
        if position is None:
            raise self.layout.lacks(column, self.name)
        return position

    def require_rows(self) -> None:
        """Raise `NoTableError` with the cause, if there are no rows."""
        layout = self.layout
        if not self.readable:
            raise NoTableError(
                f"{self.name} is {self.format}, which cannot be read; give its table as CSV, "
                "as a workbook or as Parquet"
            )
        if any(map(any, layout.sample)):
            return
        if not layout.names and sum(map(str.isdigit, layout.preamble)) > _DIGITS_OF_DATA:
            raise NoTableError(
                f"{self.name} has numbers, but not in columns; export it as a workbook, or "
                "as text with commas, semicolons or tabs"
            )
        raise NoTableError(f"{self.name} has no rows of data; export it again", empty=True)
