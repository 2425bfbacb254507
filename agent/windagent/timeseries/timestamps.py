"""From the stamps in messages to seconds, across both daylight-saving changes."""

from collections.abc import Hashable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from windagent.common.text import quoted
from windagent.errors import BadMessageError
from windagent.timeseries.times import HOUR_S

TICKS_PER_S = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
"""The formats of stamps that count from 1970."""

EARLIEST_S, LATEST_S = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1980, 2100))
"""Outside these years, a stamp comes from an unset clock or is in the wrong unit."""

_LONGEST_STAMP = 64
_MOST_STREAMS = 50_000
_RECENT_S = HOUR_S / 2


class _Trail(NamedTuple):
    """Where a stream stood at its last stamp."""

    time_s: float
    gap_s: float
    arrived_s: float


class TimestampReader:
    """Reads stamps of one format, and follows each stream to tell the hour that comes twice.

    It learns from a message only at `commit`, so that a bad message changes nothing.
    """

    def __init__(self, zone: ZoneInfo, time_format: str = "iso") -> None:
        self._zone, self._format = zone, time_format
        self._ticks_per_s = TICKS_PER_S.get(time_format)
        self._trails: dict[Hashable, _Trail] = {}
        self._pending: dict[Hashable, _Trail] = {}

    def begin(self) -> None:
        """Start on a message."""
        self._pending.clear()

    def commit(self) -> None:
        """Remember the message's stamps."""
        if len(self._trails) > _MOST_STREAMS:
            self._trails.clear()
        self._trails.update(self._pending)

    def read(self, stamp: object, stream: Hashable, arrived_s: float) -> float:
        """The seconds of a stream's next stamp."""
        if self._ticks_per_s:
            return epoch_seconds(stamp, self._format)
        if type(stamp) is int and self._format != "iso":  # as in 20260301101500
            stamp = str(stamp)
        if not isinstance(stamp, str) or len(stamp) > _LONGEST_STAMP:
            raise _unreadable(stamp, self._format)
        first_s, second_s = _meanings(stamp, self._format, self._zone)
        if second_s is None:
            return first_s
        trail = self._pending.get(stream) or self._trails.get(stream)
        time_s = first_s if first_s == second_s else _choose(first_s, second_s, trail, arrived_s)
        gap_s = (max(time_s - trail.time_s, 0) or trail.gap_s) if trail else 0
        self._pending[stream] = _Trail(time_s, min(gap_s, HOUR_S), arrived_s)
        return time_s


def epoch_seconds(stamp: object, unit: str) -> float:
    """The seconds of a stamp that counts in `unit` from 1970."""
    try:
        time_s = float(stamp) / TICKS_PER_S[unit]  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        raise _unreadable(stamp, unit) from None
    if not EARLIEST_S <= time_s < LATEST_S:
        raise _absurd(stamp, unit)
    return time_s


@lru_cache(maxsize=256)
def _meanings(stamp: str, layout: str, zone: ZoneInfo) -> tuple[float, float | None]:
    """The first and last moment that a local stamp can mean; no last for one with an offset."""
    try:
        if layout == "iso":
            moment = datetime.fromisoformat(stamp.strip())
        else:
            moment = datetime.strptime(stamp.strip(), layout)  # noqa: DTZ007
        first_s = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except (ValueError, OverflowError):
        raise _unreadable(stamp, layout) from None
    if not EARLIEST_S <= first_s < LATEST_S:
        raise _absurd(stamp, layout)
    if moment.tzinfo:
        return first_s, None
    last_s = moment.replace(tzinfo=zone, fold=1).timestamp()
    if last_s >= first_s:
        return first_s, last_s
    # The clocks skipped this time. Its very start still marks the end of the interval before.
    before = moment - timedelta(seconds=1)
    if zone.utcoffset(before) != zone.utcoffset(before.replace(fold=1)):
        raise BadMessageError(f"the clocks in {zone.key} skipped {quoted(stamp)}; check the zone")
    return first_s, first_s


def _choose(first_s: float, second_s: float, trail: _Trail | None, arrived_s: float) -> float:
    """Which pass through the repeated hour a stamp belongs to."""
    if second_s > arrived_s + _RECENT_S:
        return first_s
    if trail is None:
        return second_s if arrived_s - second_s < _RECENT_S else first_s
    if 0 < first_s - trail.time_s <= 1.5 * trail.gap_s:  # the next in line, however late it came
        return first_s
    expected_s = trail.time_s + max(trail.gap_s, arrived_s - trail.arrived_s)
    return first_s if expected_s < (first_s + second_s) / 2 else second_s


def _unreadable(stamp: object, time_format: str) -> BadMessageError:
    if stamp is None:
        return BadMessageError("a stamp is missing")
    wanted = "ISO 8601, as 2026-03-01T10:15" if time_format == "iso" else f"'{time_format}'"
    return BadMessageError(f"the stamp {quoted(stamp)} is not in the format {wanted}")


def _absurd(stamp: object, time_format: str) -> BadMessageError:
    return BadMessageError(
        f"the stamp {quoted(stamp)}, read as '{time_format}', is not in the years 1980 to 2099"
    )
