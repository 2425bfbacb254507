"""Parquet files. They need pyarrow, which is too heavy for every farm to install."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from windagent.common.text import printable
from windagent.errors import DataError
from windagent.history import limits
from windagent.history.tables.cells import Cells
from windagent.history.tables.layout import HEAD_ROWS, Layout
from windagent.history.tables.sources import Source
from windagent.history.tables.table import CHUNK_CELLS, Chunk, Table


def open_parquet(source: Source) -> Table:
    """The table in a Parquet file."""
    with _opened(source) as file:
        names = file.schema_arrow.names
        if file.metadata.num_rows > limits.MOST_ROWS or len(names) > limits.MOST_COLUMNS:
            raise DataError(
                f"{source.name} has over {limits.MOST_ROWS:,} rows or {limits.MOST_COLUMNS:,} "
                "columns; export fewer"
            )
        head = next(file.iter_batches(HEAD_ROWS), None)
        columns = [[cell or "" for cell in _texts(c)] for c in (head.columns if head else ())]
    layout = Layout(list(map(printable, names)), (), "", 0, list(zip(*columns, strict=True)))
    return Table(source.name, "Parquet", layout, None, partial(_chunks, source))


@contextmanager
def _opened(source: Source) -> Iterator[pq.ParquetFile]:
    try:
        with source.open() as file:
            yield pq.ParquetFile(file)
    except (pa.ArrowException, UnicodeDecodeError) as error:
        raise DataError(f"cannot read {source.name}: {error}; export it again") from error


def _chunks(source: Source, texts: Collection[int], numbers: Collection[int]) -> Iterator[Chunk]:
    with _opened(source) as file:
        names = {place: file.schema_arrow.names[place] for place in (*texts, *numbers)}
        for batch in file.iter_batches(CHUNK_CELLS // 8, columns=list(names.values())):
            cells = {
                place: (_texts if place in texts else _numbers)(batch.column(name))
                for place, name in names.items()
            }
            yield Chunk(cells, np.zeros(len(batch), bool))


def _texts(column: pa.Array) -> Cells:
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
        return np.full(len(column), None)
    if pa.types.is_floating(column.type):  # as text, large ones would get an exponent
        return np.array([None if n is None else f"{n:.15g}" for n in column.to_pylist()], object)
    return np.asarray(column.cast(pa.string()).to_numpy(zero_copy_only=False))


def _numbers(column: pa.Array) -> Cells:
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return np.asarray(column.to_numpy(zero_copy_only=False))
    if pa.types.is_decimal(column.type):
        return np.asarray(column.cast(pa.float64()).to_numpy(zero_copy_only=False))
    return _texts(column)
