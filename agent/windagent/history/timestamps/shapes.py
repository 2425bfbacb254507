"""Patterns of written timestamps. A shape is a timestamp with every digit turned into 9."""

import re
from functools import lru_cache

_MONTH_NAMES = (
    "january januar jänner jän",
    "february februar",
    "march märz maerz mrz",
    "april",
    "may mai",
    "june juni",
    "july juli",
    "august",
    "september sept",
    "october oktober",
    "november",
    "december dezember",
)
MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1}
ZONE_HOURS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3}

_GAP = r"(?:\s*[-/.,年月]\s*|\s+)"
_NAME = rf"(?P<name>{'|'.join(MONTHS)})"
_DATES = (
    rf"(?P<year>9999){_GAP}(?:(?P<month>99?)|{_NAME}){_GAP}(?P<day>99?)日?",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)",
    r"(?P<first>99?)(?P<gap>\s*[-/.]\s*|\s+)(?P<second>99?)(?P=gap)(?P<third>9999|99)",
    rf"(?P<day>99?)(?:st|nd|rd|th)?{_GAP}?{_NAME}{_GAP}?(?P<year>9999|99)",
    rf"{_NAME}{_GAP}(?P<day>99?)(?:st|nd|rd|th)?{_GAP}(?P<year>9999|99)",
)
_CLOCKS = (
    r"(?P<hour>99?)(?:[ab](?=:))?"  # 2A and 2B are the autumn's hour, which the rows' order tells
    r"(?:(?:(?P<colon>[:.\s_-])|[时点h])(?P<minute>99?)"
    r"(?:(?:(?P=colon)|分)(?P<seconds>99?)(?:[.,:](?P<fraction>9{1,9}))?)?)?[时点分秒]?",
    r"(?P<hour>99)(?P<minute>99)(?P<seconds>99)?",
)
_HALF_BEFORE = r"(?P<half_before>上午|下午)?\s*"
_HALF_AFTER = r"\s*(?:(?P<half>[ap])\.?m\.?|uhr)?"
_ZONE = (
    rf"\s*(?P<zone>{'|'.join(ZONE_HOURS)})?"
    r"(?:(?P<sign>[-+])(?P<offset_hours>99?)(?::?(?P<offset_minutes>99))?)?(?:dst)?"
)
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,?\s+)?"
_BETWEEN = r"(?:[t\s,_:-]+|(?<=日)|\s*(?:星期|周).\s*)"

_TIMESTAMPS = (
    *(
        rf"{_WEEKDAY}{date}(?:{_BETWEEN}{_HALF_BEFORE}{clock}{_HALF_AFTER}{_ZONE})?"
        for clock in _CLOCKS
        for date in _DATES
    ),
    *(rf"(?=99?:){_CLOCKS[0]}{_HALF_AFTER}[\s,]+{date}" for date in _DATES),
    rf"{_WEEKDAY}{_NAME}\s+(?P<day>99?)\s+{_CLOCKS[0]}{_ZONE}\s+(?P<year>9999)",
    r"(?P<number>9{5}|9{9,19})(?:[.,](?P<fraction>9+))?",
    r"(?P<number>9{5}) (?P<hour>99?):(?P<minute>99)(?::(?P<seconds>99))?",
)
SPAN = re.compile(
    r"(?P<start>.{0,30}?\d:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?:Z|[-+]\d\d:?\d\d(?=/| ))?)"
    r"(?: ?\(?(?P<start_zone>[CEW]ES?T|MES?Z|UTC)\)?)?"
    r" {0,3}(?:[-–—~～〜/至]|to|bis) {0,3}"
    r"(?P<end>[^()]{0,30}\d:\d\d[^()]{0,12})(?:\((?P<zone>[^()]{1,30})\))?",
    re.IGNORECASE,
)
"""Two times in one cell, such as `01.01.2023 00:00 - 01.01.2023 01:00 (CET/CEST)`."""

_NINES = str.maketrans("012345678０１２３４５６７８９", "9" * 19)


@lru_cache(maxsize=4096)
def match_shape(shape: str) -> re.Match[str] | None:
    """Where a shape has which part of a timestamp, if it is one."""
    # Some exports write '… or ="…" to keep a spreadsheet from converting the timestamp.
    patterns = (rf"""\s*(?:'|=")?{timestamp}"?\s*""" for timestamp in _TIMESTAMPS)
    matches = (re.fullmatch(pattern, shape, re.IGNORECASE) for pattern in patterns)
    return next(filter(None, matches), None) if shape.count("9") > 2 else None


def has_date(text: str) -> bool:
    """Whether a cell is clearly a date: a timestamp or a span, and not a bare number."""
    return _is_dated(text.translate(_NINES))


@lru_cache(maxsize=4096)
def _is_dated(shape: str) -> bool:
    shape = span["start"] if (span := SPAN.fullmatch(shape)) else shape
    return not re.fullmatch(r"9*[.,]?9*", shape) and match_shape(shape) is not None
