"""CSV and TSV files, in any encoding and with any usual separator."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise
from typing import IO

import numpy as np
import pandas as pd

from windagent.common.arrays import Flags
from windagent.common.charsets import CODE_PAGES, STRAY_BYTES, guess_encoding
from windagent.common.text import fold
from windagent.config.history import DecimalMark
from windagent.errors import DataError
from windagent.history import limits
from windagent.history.findings import NoTableError
from windagent.history.tables.cells import BLANKS, WORD_BYTES, Cells, unpacked
from windagent.history.tables.layout import HEAD_ROWS, Layout, Row, find_layout, is_data
from windagent.history.tables.numbers import marks_shown
from windagent.history.tables.sources import Source, too_large
from windagent.history.tables.table import CHUNK_CELLS, Chunk, Table
from windagent.history.timestamps.shapes import has_date

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_ENCODING_SAMPLE_BYTES = 2**16
_SAMPLE_ROWS = 20
_WIDEST_PACKED_BYTES = 64
_DOTTED_CLOCK = re.compile(r"\d\d?\.[0-5]\d")


@dataclass(frozen=True)
class _Dialect:
    """The format of a CSV file: its encoding, separator, first data line and decimal mark."""

    encoding: str
    separator: str
    lines_above_data: int
    width: int
    sample: Sequence[Row]
    decimal: DecimalMark | None


def open_delimited(source: Source, wanted: Sequence[str], decimal: DecimalMark | None) -> Table:
    """The table in a text file. `wanted` headers help to find its header and its code page."""
    encoding = _encoding(source, wanted)
    lines = _first_lines(source, encoding)
    separator = _separator(lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows_and_ends = [(row, reader.line_num) for row in reader]
    except csv.Error as error:
        raise NoTableError(f"{source.name} is not a table ({error}); export it as CSV") from error
    layout = find_layout([row for row, _ in rows_and_ends], wanted)
    if layout.width > limits.MOST_COLUMNS:
        raise DataError(f"{source.name} has over {limits.MOST_COLUMNS:,} columns; export fewer")
    lines_above = rows_and_ends[layout.first_row - 1][1] if layout.first_row else 0
    decimal = decimal or _decimal(layout, separator)
    dialect = _Dialect(encoding, separator, lines_above, layout.width, layout.sample, decimal)
    described = f"text in {encoding.removesuffix('-sig')} with {_SEPARATORS[separator]}"
    return Table(source.name, described, layout, decimal, partial(_chunks, source, dialect))


def _encoding(source: Source, wanted: Sequence[str]) -> str:
    start = source.start(_ENCODING_SAMPLE_BYTES)
    guess = guess_encoding(start)
    telling = [fold(name) for name in wanted if not name.isascii()]
    if not telling or start.isascii() or guess.startswith(("utf-16", "utf-32")):
        return guess

    def found_count(encoding: str) -> int:
        text = fold(start.decode(encoding, STRAY_BYTES))
        return sum(name in text for name in telling)

    if found_count(guess) == len(telling):
        return guess
    return max((guess, *CODE_PAGES), key=found_count)


def _first_lines(source: Source, encoding: str) -> list[str]:
    with io.TextIOWrapper(source.open(), encoding, STRAY_BYTES) as file:
        lines = []
        for line in islice(iter(partial(file.readline, limits.LONGEST_LINE), ""), HEAD_ROWS):
            if len(line) == limits.LONGEST_LINE:
                raise _line_too_long(source)
            lines.append(line.replace("\0", ""))
    return lines


def _separator(lines: Sequence[str]) -> str:
    if lines and (stated := re.match(r'"?sep=([\t;|,])', lines[0])):
        return stated[1]
    last = [line[:1000].strip("\n") for line in lines if re.search(r"\w", line)][-_SAMPLE_ROWS:]

    def fit(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([ln], delimiter=separator, skipinitialspace=True)) for ln in last]
        data_count = sum(is_data([cell.strip() for cell in row]) for row in rows if len(row) > 1)
        return data_count, sum(len(row) > 1 for row in rows)

    present = [separator for separator in _SEPARATORS if separator in "".join(last)]
    return max(present, key=fit) if len(present) > 1 else (*present, ",")[0]


def _decimal(layout: Layout, separator: str) -> DecimalMark | None:
    """The mark that the first rows show, if they agree."""
    cells = [
        cell
        for row in layout.sample[:_SAMPLE_ROWS]
        for before, cell in pairwise(["", *row])
        if not (_DOTTED_CLOCK.fullmatch(cell) and ":" not in before and has_date(before))
    ]
    shown = marks_shown(cells)
    if shown:
        return next(iter(shown)) if len(shown) == 1 else None
    return "point" if separator == "," and not any("," in cell for cell in cells) else None


def _chunks(
    source: Source, dialect: _Dialect, texts: Collection[int], numbers: Collection[int]
) -> Iterator[Chunk]:
    """Text is packed at the width that the first rows need, until a cell proves too long."""
    longest = {
        at: max((len(row[at].encode()) for row in dialect.sample if at < len(row)), default=0)
        for at in texts
    }
    widths = {at: (count // WORD_BYTES + 1) * WORD_BYTES for at, count in longest.items()}
    widths = {at: count for at, count in widths.items() if count <= _WIDEST_PACKED_BYTES}
    for done_count, chunk in enumerate(_read(source, dialect, texts, numbers, widths)):
        if any(chunk.cells[at].view(np.uint8)[n - 1 :: n].any() for at, n in widths.items()):
            yield from islice(_read(source, dialect, texts, numbers, {}), done_count, None)
            return
        yield chunk


def _read(
    source: Source,
    dialect: _Dialect,
    texts: Collection[int],
    numbers: Collection[int],
    widths: dict[int, int],
) -> Iterator[Chunk]:
    spill = dialect.width  # a column beyond the header's, to show rows whose cells have shifted
    packed = {at: f"S{count}" for at, count in (widths | {spill: WORD_BYTES}).items()}
    types = dict.fromkeys((*texts, *(() if dialect.decimal else numbers)), "object") | packed
    with io.TextIOWrapper(source.open(), dialect.encoding, STRAY_BYTES) as file:
        for _ in range(dialect.lines_above_data):
            file.readline()
        try:
            with pd.read_csv(
                _Body(file, source, dialect),
                sep=dialect.separator,
                decimal="," if dialect.decimal == "comma" else ".",
                usecols=sorted({*types, *numbers}),
                dtype={str(position): kind for position, kind in types.items()},
                na_values=list(BLANKS),
                keep_default_na=False,
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                chunksize=CHUNK_CELLS // len({*types, *numbers}),
            ) as frames:
                while (frame := _next_frame(frames)) is not None:
                    cells = {int(name): frame[name].to_numpy() for name in frame.columns}
                    cells |= {
                        at: np.ascontiguousarray(cells[at], kind) for at, kind in packed.items()
                    }
                    yield Chunk(cells, _filled(cells.pop(spill)))
        except pd.errors.ParserError as error:
            problem = str(error).rpartition("error: ")[2].strip()
            raise DataError(
                f'{source.name} is not valid CSV ({problem}); look there for a lone "'
            ) from error


def _next_frame(frames: Iterator[pd.DataFrame]) -> pd.DataFrame | None:
    with warnings.catch_warnings():
        # A column with numbers in one part and words in another is read as both, as in a workbook.
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        return next(frames, None)


def _filled(packed: Cells) -> Flags:
    filled = packed.view(np.uint64) != 0
    filled[filled] = pd.notna(unpacked(packed[filled]))
    return np.asarray(filled)


class _Body(io.TextIOBase):
    """A file's data rows under a header of positions, in whole lines and within the limits."""

    def __init__(self, file: IO[str], source: Source, dialect: _Dialect) -> None:
        self._file, self._source, self._dialect = file, source, dialect
        self._header = dialect.separator.join(map(str, range(dialect.width + 1))) + "\n"
        self._size = 0

    def read(self, size: int | None = -1, /) -> str:
        text = self._file.read(limits.LONGEST_LINE // 4)
        rest_of_line = self._file.readline(limits.LONGEST_LINE)
        if len(rest_of_line) == limits.LONGEST_LINE:
            raise _line_too_long(self._source)
        text += rest_of_line
        self._size += len(text)
        if self._size > self._source.most_bytes:
            raise too_large(self._source.name, self._source.most_bytes)
        header, self._header = self._header, ""
        return header + self._spill_if_cut(text).replace("\0", " ")

    def _spill_if_cut(self, text: str) -> str:
        """Mark a last line that stops short, since its last number may have lost digits."""
        last, separator = text[text.rfind("\n") + 1 :], self._dialect.separator
        lacking = self._dialect.width - 1 - last.count(separator)
        return f"{text}{separator * (lacking + 1)}cut" if last.strip() and lacking > 0 else text


def _line_too_long(source: Source) -> DataError:
    return DataError(f"{source.name} has a line of over 1 MB, so it is no table; export it as CSV")
