"""Parsing of numbers, with any marks for decimals and thousands."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from windagent.common.arrays import Flags, Floats
from windagent.config.history import DecimalMark
from windagent.history.findings import AmbiguityError
from windagent.history.tables.cells import BLANKS, Cells, unpacked

_NINES = str.maketrans("12345678", "9" * 8)
_FLAG_WORDS = dict.fromkeys(("true", "yes", "on", "wahr", "ja", "是"), 1.0) | dict.fromkeys(
    ("false", "no", "off", "falsch", "nein", "否"), 0.0
)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS: dict[DecimalMark, re.Pattern[str]] = {
    "point": _number_pattern(".", ","),
    "comma": _number_pattern(",", "."),
}
_TO_PYTHON = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}


def readings_of(text: str) -> dict[DecimalMark, float]:
    """The number that a text is under each decimal mark that fits it."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip().removesuffix("%").strip()
    if text.endswith("-"):
        text = f"-{text[:-1]}"
    elif text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    return {
        mark: float(text.translate(_TO_PYTHON[mark]))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def marks_fitting(text: str) -> tuple[DecimalMark, ...]:
    """The decimal marks under which a text is a number; none if it is no number."""
    return _marks_fitting(text.translate(_NINES))


@lru_cache(maxsize=4096)
def _marks_fitting(shape: str) -> tuple[DecimalMark, ...]:
    return tuple(readings_of(shape))


def marks_shown(texts: Iterable[str]) -> Counter[DecimalMark]:
    """How many texts are a number under one decimal mark only, as 5,8 is and 1,234 is not."""
    readings = (marks_fitting(text) for text in texts if "," in text or "." in text)
    return Counter(mark for reading in readings if len(reading) == 1 for mark in reading)


def parse_numbers(
    cells: Cells, *, stated: DecimalMark | None, usual: DecimalMark | None
) -> tuple[Floats, Flags]:
    """The numbers, NaN where there is none, and which cells hold something else.

    A cell such as 1,234 is read by the `stated` mark, else by the one that the column shows,
    else by the one that is `usual` in its file.
    """
    if cells.dtype.kind in "biuf":
        return cells.astype(float), np.zeros(len(cells), bool)
    codes, distinct = pd.factorize(unpacked(cells))
    values = np.array([c if isinstance(c, int | float) else np.nan for c in distinct], float)
    pending = np.flatnonzero(np.isnan(values))
    texts = [str(cell).strip() for cell in distinct[pending]]
    shown = marks_shown(texts[:: len(texts) // 1000 + 1]) or marks_shown(texts)
    mark = stated or (shown.most_common(1)[0][0] if shown else usual or _mark_by_company(texts))
    values[pending] = [_number(text, mark) for text in texts]
    other = np.zeros(len(distinct), bool)
    other[pending] = np.isnan(values[pending]) & ~np.isin(np.array(texts, object), BLANKS)
    # The code of a missing cell is -1, which picks what is appended here.
    return np.append(values, np.nan)[codes], np.append(other, False)[codes]


def _mark_by_company(texts: list[str]) -> DecimalMark | None:
    """Beside a bare 850, the mark in 1,234 is for thousands: decimals would give 850,000."""
    if not any(len(text) == 3 and text.isdigit() for text in texts):
        return None
    return "point" if any("," in text for text in texts) else "comma"


def _number(text: str, mark: DecimalMark | None) -> float:
    if mark and _PATTERNS[mark].fullmatch(text):
        return float(text.translate(_TO_PYTHON[mark]))
    readings = readings_of(text)
    if mark in readings:
        return readings[mark]
    if len(set(readings.values())) > 1:
        raise AmbiguityError(
            f"'{text}' may be {readings['point']:g} or {readings['comma']:g}",
            key="decimal",
            guess="point" if "." in text else "comma",
        )
    return next(iter(readings.values()), _FLAG_WORDS.get(text.casefold(), np.nan))
