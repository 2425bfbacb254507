"""Parsing of a column of timestamps into their parts, a whole array at a time.

Timestamps of one shape have their digits in the same places, so a shape is matched once and its
digits are then read as columns of a matrix. What a date such as 01/02/03 means is left open here.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windagent.common.arrays import Flags, Floats, Integers
from windagent.history.tables.cells import Cells, factorize, is_packed
from windagent.history.timestamps.dates import NO_DATE, Form, date_key
from windagent.history.timestamps.shapes import MONTHS, ZONE_HOURS, match_shape
from windagent.timeseries.times import DAY_S, HOUR_S

_LONGEST_TIMESTAMP = 64
_SHAPE_HASH = np.random.default_rng(0).integers(1, 2**63, _LONGEST_TIMESTAMP, dtype=np.uint64)
_UNIX_EPOCH = date_key(Form.SETTLED, 1970, 1, 1)
_SERIAL_OF_1970, _LAST_SERIAL = 25569, 80000
_EPOCH_TICKS_BY_DIGITS = {9: 1, 10: 1, 13: 10**3, 16: 10**6, 19: 10**9}
_FEW_HOURS = 5
_FIRST_BEYOND_ASCII, _FIRST_WIDE_CHARACTER = 0x80, 0xFF00

_Characters = NDArray[np.uint32]
_Parts = tuple[Integers | int, Floats, Floats | float]


@dataclass(frozen=True)
class Timestamps:
    """Timestamps as written: each one's `date_key`, time of day, and offset (NaN if none).

    A `bare` one is a date with no time, and so is read as its midnight.
    """

    dates: Integers
    clock_s: Floats
    offset_s: Floats
    bare: Flags

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One after the other."""
        columns = zip(*((p.dates, p.clock_s, p.offset_s, p.bare) for p in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, rows: Cells | slice) -> Self:
        return type(self)(
            self.dates[rows], self.clock_s[rows], self.offset_s[rows], self.bare[rows]
        )


class TimestampParser:
    """A parser that remembers its last texts, since one turbine's are often the next one's."""

    def __init__(self) -> None:
        self._texts: Cells = np.empty(0, object)
        self._parsed = parse_timestamps(self._texts)

    def parse(self, texts: Cells) -> Timestamps:
        """As `parse_timestamps`."""
        known = self._texts
        alike = (texts.shape, texts.dtype) == (known.shape, known.dtype) and is_packed(texts)
        if texts is not known and not (alike and texts.tobytes() == known.tobytes()):
            self._texts, self._parsed = texts, parse_timestamps(texts)
        return self._parsed


def parse_timestamps(texts: Cells) -> Timestamps:
    """The parts of each text. One that is no timestamp gets `NO_DATE`."""
    codes, distinct = factorize(texts)
    characters = _characters(distinct)
    shapes = np.where(characters - ord("0") < 10, ord("9"), characters)
    shape_of, _ = pd.factorize(shapes @ _SHAPE_HASH[: shapes.shape[1]])

    count = len(distinct) + 1  # the last is for missing cells, whose code is -1
    dates, clock_s = np.full(count, NO_DATE), np.zeros(count)
    offset_s, bare = np.full(count, np.nan, np.float32), np.zeros(count, bool)
    order = np.argsort(shape_of, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(shape_of[order])) + 1) if len(order) else ():
        if shape := match_shape("".join(map(chr, shapes[rows[0]])).rstrip("\0")):
            read = _number if shape.groupdict().get("number") else _date_and_clock
            dates[rows], clock_s[rows], offset_s[rows] = read(characters[rows], shape)
            bare[rows] = read is _date_and_clock and not shape["hour"]
    dates[np.isnan(clock_s)] = NO_DATE
    return Timestamps(dates, clock_s, offset_s, bare)[codes]


def _characters(texts: Cells) -> _Characters:
    """The texts as [text, place]."""
    if is_packed(texts):
        packed = texts.view(np.uint8).reshape(-1, texts.itemsize)
        if packed.max(initial=0) < _FIRST_BEYOND_ASCII:
            return packed.astype(np.uint32)
        texts = np.array([text.decode(errors="replace") for text in texts.tolist()], object)
    width = max(map(len, texts), default=1)
    if width > _LONGEST_TIMESTAMP:
        short = [text if len(text) <= _LONGEST_TIMESTAMP else "?" for text in map(str.strip, texts)]
        return _characters(np.array(short, object))
    width = max(width, 1)
    characters = texts.astype(f"U{width}").view(np.uint32).reshape(-1, width)
    if characters.max(initial=0) >= _FIRST_WIDE_CHARACTER:
        narrow = [unicodedata.normalize("NFKC", text) for text in texts]
        characters = np.array(narrow, f"U{width}").view(np.uint32).reshape(-1, width)
    return characters


def _digits(characters: _Characters, start: int, end: int) -> Integers:
    number = np.zeros(len(characters), np.int64)
    for place in range(start, end):
        number = number * 10 + (characters[:, place] - ord("0"))
    return number


def _fraction(characters: _Characters, shape: re.Match[str]) -> Floats | float:
    if not shape.groupdict().get("fraction"):
        return 0.0
    start, end = shape.span("fraction")
    end = min(end, start + 12)
    return _digits(characters, start, end) / 10.0 ** (end - start)


def _date_and_clock(characters: _Characters, shape: re.Match[str]) -> _Parts:
    written = {name: text.lower() for name, text in shape.groupdict().items() if text}

    def part(name: str) -> Integers:
        return _digits(characters, *(shape.span(name) if name in written else (0, 0)))

    if "first" in written:
        form = Form.YEAR_LAST if len(written["third"]) == 4 else Form.SHORT_YEAR
        form = Form.DOTTED if written["gap"].strip() == "." and form is Form.YEAR_LAST else form
        dates = date_key(form, part("first"), part("second"), part("third"))
    else:
        year = part("year")
        year = year if len(written["year"]) == 4 else (year + 30) % 100 + 1970
        month = MONTHS[written["name"]] if "name" in written else part("month")
        dates = date_key(Form.SETTLED, year, month, part("day"))

    hour, minute, seconds = part("hour"), part("minute"), part("seconds")
    if half := written.get("half") or written.get("half_before"):
        hour = np.where(hour > 12, hour, hour % 12 + 12 * (half in ("p", "下午")))
    clock_s = _clock_s(hour, minute, seconds) + _fraction(characters, shape)
    if "sign" not in written:
        return dates, clock_s, ZONE_HOURS.get(written.get("zone", ""), np.nan) * HOUR_S
    hours, minutes = part("offset_hours"), part("offset_minutes")
    # This keeps a span such as 00:00-00:15 from passing as a time with an offset.
    clock_s[(hours > 14) | ~np.isin(minutes, (0, 30, 45))] = np.nan
    return dates, clock_s, (hours * HOUR_S + minutes * 60.0) * int(f"{written['sign']}1")


def _clock_s(hour: Integers, minute: Integers, seconds: Integers) -> Floats:
    """Seconds from midnight, up to 24:00; NaN for a time that no clock shows."""
    clock_s = hour * HOUR_S + minute * 60 + seconds
    return np.where((minute < 60) & (seconds <= 60) & (clock_s <= DAY_S), clock_s, np.nan)


def _number(characters: _Characters, shape: re.Match[str]) -> _Parts:
    """A spreadsheet's serial, digits such as 2009070100, or a count since 1970."""
    start, end = shape.span("number")
    length, fraction = end - start, _fraction(characters, shape)
    if length == 5:
        days = _digits(characters, start, end) - _SERIAL_OF_1970 + fraction
        wall_s = (
            np.where((days > 0) & (days < _LAST_SERIAL - _SERIAL_OF_1970), days, np.nan) * DAY_S
        )
        if shape.groupdict().get("hour"):  # from a column of its own
            spans = (shape.span(name) for name in ("hour", "minute", "seconds"))
            return _UNIX_EPOCH, wall_s + _clock_s(*(_digits(characters, *s) for s in spans)), np.nan
        # A serial is a rounded fraction of a day, which misses its minute by a few seconds.
        minutes_s = (wall_s / 60).round() * 60
        on_minutes = not (abs(wall_s - minutes_s) > 4.5).any()
        return _UNIX_EPOCH, minutes_s if on_minutes else wall_s.round(), np.nan
    if length in (10, 12, 14):
        year = _digits(characters, start, start + 4)
        month, day, hour, minute, seconds = (
            _digits(characters, place, min(place + 2, end))
            for place in range(start + 4, start + 14, 2)
        )
        clock_s = _clock_s(hour, minute, seconds)
        fits = (year >= 1970) & (month <= 12) & (day <= 31) & np.isfinite(clock_s)
        if length > 10 or fits.mean() > 0.9:
            return date_key(Form.SETTLED, year, month, day), clock_s, np.nan
        # 2503011015 has its year in two digits, at either end. It is no count since 1970.
        could_be_short_date = (year % 100 <= 12) & (month <= 31) & (day <= 24) & (hour < 60)
        if could_be_short_date.all() and len(np.unique(day)) > _FEW_HOURS:
            return NO_DATE, np.zeros(len(characters)), np.nan
    if ticks := _EPOCH_TICKS_BY_DIGITS.get(length):
        kept = min(length, 13)  # milliseconds are enough
        return (
            _UNIX_EPOCH,
            _digits(characters, start, start + kept) / min(ticks, 1000) + fraction * (ticks == 1),
            0.0,
        )
    return NO_DATE, np.zeros(len(characters)), np.nan
