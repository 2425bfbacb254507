"""The decoder of the `outages` message, which holds a whole plan."""

import math

from windagent.cleaning.payloads import parse_json
from windagent.config import SiteConfig
from windagent.errors import BadMessageError
from windagent.timeseries.outages import MOST_OUTAGES, Outage
from windagent.timeseries.timestamps import TimestampReader

_FORM = "a plan is an object whose list `outages` has objects with `start`, `end` and `in_service`"


def decode_outages(payload: bytes, config: SiteConfig) -> list[Outage]:
    """A plan's spans. If any is wrong, it raises `BadMessageError`."""
    content = parse_json(payload, config.scada.limits)
    rows = content.get("outages") if isinstance(content, dict) else None
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise BadMessageError(_FORM)
    if len(rows) > MOST_OUTAGES:
        raise BadMessageError(f"a plan has at most {MOST_OUTAGES:,} outages")
    outages, times = [], TimestampReader(config.zone)
    for number, row in enumerate(rows, 1):
        # With an arrival at 0, an hour that the clocks repeat is read as its first pass.
        start_s, end_s = (times.read(row.get(key), key, 0) for key in ("start", "end"))
        given = row.get("in_service")
        outage = Outage(start_s, end_s, given if type(given) in (int, float) else math.nan)
        if fault := outage.fault(config.site.capacity_mw):
            raise BadMessageError(f"outage {number}: {fault}")
        outages.append(outage)
    return outages
