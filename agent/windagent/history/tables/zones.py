"""The time zone that a table states for its timestamps."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from windagent.history.tables.layout import Layout
from windagent.timeseries.times import DAY_S

_COMMENT = re.compile(r"(?:time\s?zone|zeitzone|时区)[^\w\n]+((?:utc|gmt|\w+/).*)", re.IGNORECASE)
_NAMED = re.compile(r"[A-Z][A-Za-z]+/[\w/+-]+")
_WITH_SUMMER_TIME = {
    "CET/CEST": "Europe/Brussels",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Athens",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
}
_OFFSET = re.compile(
    r"(?<![a-z])(?:utc|gmt)(?![a-z])"
    r"(?:\s*(?P<sign>[-+])\s*(?P<hours>\d\d?(?:\.5|\.75)?)[:.]?(?P<minutes>\d\d)?)?"
    r"(?P<city>\) \w)?",
    re.IGNORECASE,
)
# The offset is the number before the zone's name. A spreadsheet may have formatted it.
_OPEN_METEO_OFFSET = re.compile(
    r"utc.?offset.?seconds.{0,500}?\s(?P<minus>[-−])?(?P<seconds>\d\d?[ ,.']\d{3}|\d{1,5})"
    r"(?:[.,]00?)? (?:gmt|utc|[a-z]+/)",
    re.IGNORECASE | re.DOTALL,
)


def stated_zone(layout: Layout, positions: Sequence[int], site_zone: tzinfo) -> tzinfo | None:
    """The zone that the headers of these columns name, or else a comment above them."""
    texts = [
        row[p] for p in positions[::-1] for row in (layout.names, layout.units) if p < len(row)
    ]
    texts += _COMMENT.findall(unicodedata.normalize("NFKC", layout.preamble))[:1]
    named = next(filter(None, (_zone_in(text, site_zone) for text in texts)), None)
    return named or _open_meteo_offset(layout.preamble)


def _open_meteo_offset(preamble: str) -> tzinfo | None:
    """The offset above an Open-Meteo download. It holds all year, whatever zone is named there."""
    if not (found := _OPEN_METEO_OFFSET.search(unicodedata.normalize("NFKC", preamble))):
        return None
    offset_s = int(re.sub(r"\D", "", found["seconds"])) % DAY_S
    return timezone(timedelta(seconds=-offset_s if found["minus"] else offset_s))


def _zone_in(text: str, site_zone: tzinfo) -> tzinfo | None:
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if pair := next((pair for pair in _WITH_SUMMER_TIME if pair in text), None):
        return ZoneInfo(_WITH_SUMMER_TIME[pair])
    if named := _NAMED.search(text):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(named[0])
    if not (utc := _OFFSET.search(text)):
        return None
    offset = timedelta(hours=float(utc["hours"] or 0) % 23, minutes=int(utc["minutes"] or 0) % 60)
    offset = -offset if utc["sign"] == "-" else offset
    # Windows names a zone by its offset in winter, as in "(UTC+01:00) Amsterdam, Berlin".
    in_winter = min(
        datetime(2025, m, 1, tzinfo=site_zone).utcoffset() or timedelta() for m in (1, 7)
    )
    return site_zone if utc["city"] and offset == in_winter else timezone(offset)
