"""The table type that every file format is read into."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from windagent.common.arrays import Flags
from windagent.config.history import DecimalMark
from windagent.history.tables.layout import Layout
from windagent.history.tables.numbers import Cells

CHUNK_CELLS = 4_000_000


@dataclass(frozen=True)
class Chunk:
    """A block of consecutive rows: the cells of each wanted column, by its position."""

    cells: dict[int, Cells]
    malformed: Flags


@dataclass(frozen=True)
class Table:
    """A table from a text file, a sheet or a Parquet file.

    `chunks(texts, numbers)` reads the columns at these positions. The cells of the first are
    text or missing; those of the second are numbers wherever that is beyond doubt.
    """

    name: str
    format: str
    layout: Layout
    decimal: DecimalMark | None
    chunks: Callable[[Collection[int], Collection[int]], Iterator[Chunk]]
