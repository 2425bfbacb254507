"""The layout with a column for each turbine, and the patterns that name such columns or tags."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from windagent.common.text import fold
from windagent.config.signals import Column, Columns, may_be_several
from windagent.errors import DataError
from windagent.history.findings import NoTableError
from windagent.history.layouts.long_table import TURBINE, VALUE, LongTable, RowBlock
from windagent.history.request import Request
from windagent.history.tables.layout import Layout

# Since `*` ends in a number, `WTG* Power` cannot take in `WTG01 Reactive Power`.
_NUMBER = r"(?:[a-z0-9-]{0,20}\d[a-z]?)"
_IGNORED = r"[\s_()\[\]#]*"
_MOST_STARS = 3
_NOT_A_TURBINE = re.compile(r"\d+ ?(?:(?:m|meters?|metres?|min|h|s)(?![a-z/])|米)|\bL\d\b|\d:\d+")


def find(layout: Layout, columns: Columns, source: str) -> list[int]:
    """The positions that a column, a pattern or a list of them names in a table."""
    found: list[int] = []
    for column in columns if isinstance(columns, tuple) else (columns,):
        place = layout.position(column, source)
        found += _matches(layout.names, column) if place is None else [place]
    return list(dict.fromkeys(found))


def lacks(layout: Layout, columns: Columns, source: str) -> NoTableError:
    """The error for a table that has none of these columns."""
    return layout.lacks(columns[0] if isinstance(columns, tuple) else columns, source)


def _matches(names: Sequence[str], column: Column) -> list[int]:
    if isinstance(column, int) or not 0 < column.count("*") <= _MOST_STARS:
        return []
    pattern = _IGNORED.join(
        ["", *(_NUMBER if c == "*" else re.escape(c) for c in fold(column)), ""]
    )
    plain = (unicodedata.normalize("NFKC", name).casefold() for name in names)
    return [place for place, name in enumerate(plain) if re.fullmatch(pattern, name)]


def siblings(names: Sequence[str], place: int) -> list[int]:
    """The columns whose headers differ from this one only in a number, as turbines' do."""

    def shape(name: str) -> str:
        return fold(re.sub(r"\d+", "*", _NOT_A_TURBINE.sub(lambda m: _spelled(m[0]), name)))

    own = shape(names[place]) if names else ""
    return [at for at, name in enumerate(names) if shape(name) == own] if own else [place]


def _spelled(text: str) -> str:
    """A height or a duration with letters for its digits, so that it counts as part of a name."""
    return text.translate(str.maketrans("0123456789", "abcdefghij"))


def pattern_for(layout: Layout, places: Sequence[int]) -> Columns:
    """How a site file names these columns: by a pattern, if one matches just them."""
    parts = [re.split(r"(\d+)", layout.names[place]) for place in places]
    pattern = "".join("*" if len(set(own)) > 1 else own[0] for own in zip(*parts, strict=False))
    pattern = re.sub(r"\*+", "*", pattern)
    if "*" in pattern and _matches(layout.names, pattern) == list(places):
        return pattern
    folded = list(map(fold, layout.names))
    return tuple(layout.names[at] if folded.count(folded[at]) == 1 else at for at in places)


def turbine_names(layout: Layout, places: Sequence[int], columns: Columns) -> list[str]:
    """The turbine of each column: the word in which its header differs from the others."""
    headers = [layout.names[place] if layout.names else "" for place in places]
    # A turbine keeps its name in a file that lacks some of the others, or all of them.
    asked = [c for c in (columns if isinstance(columns, tuple) else (columns,)) if type(c) is str]
    by_spelling = {fold(column): column for column in asked}
    headers = [by_spelling.get(fold(header), header) for header in headers]
    words = [re.findall(r"[A-Za-z0-9*]+|.", text) for text in (*headers, *asked)]
    before = _shared_count(words)
    after = _shared_count([own[before:][::-1] for own in words])
    names = ["".join(own[before : len(own) - after]).strip() for own in words[: len(headers)]]
    distinct = (own for own in (names, headers) if len(set(map(fold, own)) - {""}) == len(places))
    return next(distinct, [f"column {place}" for place in places])


def _shared_count(lists: list[list[str]]) -> int:
    """How many words all the lists begin with."""
    return sum(1 for _ in takewhile(lambda words: len(set(words)) == 1, zip(*lists, strict=False)))


def are_turbines(layout: Layout, columns: Columns, source: str) -> bool:
    """Whether these are turbines' columns, and not one whose header happens to have a `*`."""
    if isinstance(columns, tuple):
        return True
    return may_be_several(columns) and layout.position(columns, source) is None


def refuse_other_turbines(long: LongTable, name: str) -> None:
    """Rows are of one turbine, or have one column for each, but not both."""
    if long.turbine is not None:
        raise DataError(
            f"signals.{name}.column names several turbines, so remove history.turbine; "
            "or else name one column"
        )


def stack(long: LongTable, request: Request) -> LongTable:
    """The table with its turbines' columns below each other, if the request is for such."""
    name, columns = next(iter(request.numbers.items()))
    if not are_turbines(long.layout, columns, long.name):
        return long
    refuse_other_turbines(long, name)
    places = long.sources[name]
    turbines = turbine_names(long.layout, places, columns)

    def blocks(texts: set[int], numbers: set[int]) -> Iterator[RowBlock]:
        for block in long.blocks(texts, {*numbers, *places}):
            shared = {at: block.cells[at] for at in block.cells.keys() - (set(places) - texts)}
            for place, turbine in zip(places, turbines, strict=True):
                own = {place: block.cells[place], VALUE: block.cells[place]}
                own[TURBINE] = np.full(len(block.rows), turbine, object)
                yield replace(block, cells=shared | own)

    return replace(long, blocks=blocks, turbine=TURBINE, numbers={name: VALUE})
