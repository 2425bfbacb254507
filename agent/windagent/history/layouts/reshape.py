"""The one step between a file's table and the reader: it applies the layouts that the table has."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from windagent.config.history import HistorySettings
from windagent.errors import DataError
from windagent.history import glossary
from windagent.history.layouts import day_columns, tags, time_columns, turbine_columns
from windagent.history.layouts.long_table import LongTable, RowBlock
from windagent.history.request import Request
from windagent.history.tables.table import Table


def reshape(table: Table, request: Request) -> LongTable:
    """The request's columns of a table. One that lacks them raises `NoTableError`."""
    table.require_rows()
    times = [list(map(table.place, parts)) for parts in request.time_parts]
    turbine = None if request.turbine is None else table.place(request.turbine)
    long = LongTable(table.name, table.layout, partial(_blocks, table), times, turbine)
    history = request.settings
    if not isinstance(history, HistorySettings):  # weather runs have one layout
        long = _with_columns(long, request)
        if several := next((name for name, at in long.sources.items() if len(at) > 1), None):
            raise DataError(f"{table.name}: {several} matches several columns; name one")
        return long

    headers = [table.layout.names[place] for place in times[0] if table.layout.names]
    long = replace(long, likely_stamps=glossary.stamps_in(headers))
    long = time_columns.number_periods(time_columns.cut_spans(long))
    tag = None if history.tag is None else table.layout.position(history.tag, table.name)
    if tag is None or history.value is None:
        return day_columns.unfold(turbine_columns.stack(_with_columns(long, request), request))
    value = table.place(history.value)
    long = replace(long, numbers=dict.fromkeys(request.numbers, value))
    return tags.select(day_columns.unfold(long), request, tags.catalogue(table, tag, value), tag)


def _with_columns(long: LongTable, request: Request) -> LongTable:
    found = {n: turbine_columns.find(long.layout, c, long.name) for n, c in request.numbers.items()}
    sources = {name: places for name, places in found.items() if places}
    if not sources:
        raise turbine_columns.lacks(long.layout, next(iter(request.numbers.values())), long.name)
    return replace(long, sources=sources, numbers={name: at[0] for name, at in sources.items()})


def _blocks(table: Table, texts: set[int], numbers: set[int]) -> Iterator[RowBlock]:
    first_row = table.layout.first_row + 1
    for chunk in table.chunks(*({at for at in places if at >= 0} for places in (texts, numbers))):
        rows = first_row + np.arange(len(chunk.malformed))
        first_row += len(rows)
        yield RowBlock(rows, chunk.malformed, chunk.cells)
