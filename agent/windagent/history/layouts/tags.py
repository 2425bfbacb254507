"""The layout with a row for each tag and time, as a historian exports it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from statistics import mode

import numpy as np
import pandas as pd

from windagent.common.text import printable
from windagent.errors import DataError
from windagent.history import glossary, limits
from windagent.history.findings import NoTableError
from windagent.history.layouts import turbine_columns
from windagent.history.layouts.long_table import TURBINE, LongTable, RowBlock, each_distinct
from windagent.history.request import Request
from windagent.history.tables.cells import distinct_texts, unpacked
from windagent.history.tables.layout import Layout
from windagent.history.tables.sources import reading
from windagent.history.tables.table import Table
from windagent.timeseries.signals import Kind

_OPC_GOOD, _OPC_BAD = range(192, 220), range(64)


class OtherTagsError(NoTableError):
    """An error for a table that lacks a tag. Other files may well have it."""


def catalogue(table: Table, tag: int, value: int) -> Layout:
    """A table's tags with their units, as if each had a column of its own."""
    header, units = table.layout.names, dict[str, str]()
    unit = next((at for at, name in enumerate(header) if glossary.is_unit(name)), tag)
    with reading(table.name):
        for chunk in table.chunks({tag, unit}, ()):
            codes, names = distinct_texts(chunk.cells[tag])
            firsts = pd.Series(codes)[codes >= 0].drop_duplicates()
            stated = unpacked(chunk.cells[unit][firsts.index])
            for name, own in zip(names[firsts], stated, strict=True):
                units.setdefault(printable(name), own if unit != tag and pd.notna(own) else "")
            if len(units) > limits.MOST_COLUMNS:
                raise DataError(
                    f"{table.name} has over {limits.MOST_COLUMNS:,} tags; check history.tag"
                )
    for name in ("", *header[tag : tag + 1]):  # joined exports repeat the header
        units.pop(name, None)
    shared = table.layout.unit(value, Kind.POWER) or ""
    return Layout(list(units), [own or shared for own in units.values()], "", 0, ())


def select(long: LongTable, request: Request, tags: Layout, tag: int) -> LongTable:
    """The rows of the one signal that is asked for. Several tags of it are turbines."""
    if len(request.numbers) > 1:
        raise DataError(f"{long.name} has rows by tag, from which `u` and `v` cannot be read")
    [(name, columns)] = request.numbers.items()
    if not (places := turbine_columns.find(tags, columns, long.name)):
        problem = str(turbine_columns.lacks(tags, columns, long.name))
        raise OtherTagsError(problem.replace("has no column", "has no tag"), empty=True)
    if several := turbine_columns.are_turbines(tags, columns, long.name):
        turbine_columns.refuse_other_turbines(long, name)
    names = turbine_columns.turbine_names(tags, places, columns)
    turbines = {tags.names[place]: own for place, own in zip(places, names, strict=True)}
    quality = [at for at, header in enumerate(long.layout.names) if glossary.is_quality(header)][:1]
    value, marks = long.numbers[name], {at: _bad_mark(long.layout, at) for at in quality}

    def blocks(texts: set[int], numbers: set[int]) -> Iterator[RowBlock]:
        for whole in long.blocks({*texts, tag, *quality}, numbers):
            named = each_distinct(whole.cells[tag], lambda text: turbines.get(printable(text)))
            block = whole.with_cells({TURBINE: named}).take(np.flatnonzero(pd.notna(named)))
            for place, is_bad in marks.items():
                bad = each_distinct(block.cells[place], is_bad, missing=False)
                if bad.any():  # the word takes the number's place, and is counted as such words are
                    block = block.with_cells(
                        {value: np.where(bad, "Bad", block.cells[value].astype(object))}
                    )
            yield block

    turbine = TURBINE if several else long.turbine
    return replace(long, blocks=blocks, turbine=turbine, tags=tags, sources={name: places})


def _bad_mark(layout: Layout, place: int) -> Callable[[str], bool]:
    """A test of a quality column's cells. Historians differ on whether 0 is good or bad."""
    codes = [int(cell) for cell in layout.cells(place) if cell.isdecimal()]
    if not codes or glossary.is_status(layout.names[place]):
        return glossary.is_bad_quality
    is_opc, usual = any(code in _OPC_GOOD for code in codes), mode(codes)

    def is_bad(text: str) -> bool:
        if not text.strip().isdecimal():
            return glossary.is_bad_quality(text)
        code = int(text)
        if is_opc or code in _OPC_GOOD:
            return code in _OPC_BAD
        return usual in (0, 1) and code != usual

    return is_bad
