"""Parsing of the timestamps in messages, across both daylight-saving changes."""

from collections.abc import Hashable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from windagent.common.text import quoted
from windagent.errors import BadMessageError
from windagent.timeseries.times import HOUR_S

TICKS_PER_S = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
"""The formats of timestamps that count from 1970."""

EARLIEST_S, LATEST_S = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1980, 2100))
"""Outside these years, a timestamp comes from an unset clock or is in the wrong unit."""

_LONGEST_TIMESTAMP = 64
_MOST_STREAMS = 50_000
_RECENT_S = HOUR_S / 2


class _LastSeen(NamedTuple):
    """A stream's last timestamp, the gap before it, and its time of arrival."""

    time_s: float
    gap_s: float
    arrived_s: float


class TimestampReader:
    """A parser of one timestamp format. It follows each stream to resolve the repeated hour.

    It learns from a message only at `commit`, so that a bad message changes nothing.
    """

    def __init__(self, zone: ZoneInfo, time_format: str = "iso") -> None:
        self._zone, self._format = zone, time_format
        self._ticks_per_s = TICKS_PER_S.get(time_format)
        self._last_seen: dict[Hashable, _LastSeen] = {}
        self._pending: dict[Hashable, _LastSeen] = {}

    def begin(self) -> None:
        """Start on a message."""
        self._pending.clear()

    def commit(self) -> None:
        """Remember the message's timestamps."""
        if len(self._last_seen) > _MOST_STREAMS:
            self._last_seen.clear()
        self._last_seen.update(self._pending)

    def read(self, timestamp: object, stream: Hashable, arrived_s: float) -> float:
        """The seconds of a stream's next timestamp."""
        if self._ticks_per_s:
            return epoch_seconds(timestamp, self._format)
        if type(timestamp) is int and self._format != "iso":  # as in 20260301101500
            timestamp = str(timestamp)
        if not isinstance(timestamp, str) or len(timestamp) > _LONGEST_TIMESTAMP:
            raise _unreadable(timestamp, self._format)
        first_s, second_s = _meanings(timestamp, self._format, self._zone)
        if second_s is None:
            return first_s
        last = self._pending.get(stream) or self._last_seen.get(stream)
        time_s = first_s if first_s == second_s else _choose(first_s, second_s, last, arrived_s)
        gap_s = (max(time_s - last.time_s, 0) or last.gap_s) if last else 0
        self._pending[stream] = _LastSeen(time_s, min(gap_s, HOUR_S), arrived_s)
        return time_s


def epoch_seconds(timestamp: object, unit: str) -> float:
    """The seconds of a timestamp that counts in `unit` from 1970."""
    try:
        time_s = float(timestamp) / TICKS_PER_S[unit]  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        raise _unreadable(timestamp, unit) from None
    if not EARLIEST_S <= time_s < LATEST_S:
        raise _absurd(timestamp, unit)
    return time_s


@lru_cache(maxsize=256)
def _meanings(timestamp: str, layout: str, zone: ZoneInfo) -> tuple[float, float | None]:
    """The first and last moment that a local timestamp can mean; no last for one with an offset."""
    try:
        if layout == "iso":
            moment = datetime.fromisoformat(timestamp.strip())
        else:
            moment = datetime.strptime(timestamp.strip(), layout)  # noqa: DTZ007
        first_s = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except (ValueError, OverflowError):
        raise _unreadable(timestamp, layout) from None
    if not EARLIEST_S <= first_s < LATEST_S:
        raise _absurd(timestamp, layout)
    if moment.tzinfo:
        return first_s, None
    last_s = moment.replace(tzinfo=zone, fold=1).timestamp()
    if last_s >= first_s:
        return first_s, last_s
    # The clocks skipped this time. Its very start still marks the end of the interval before.
    before = moment - timedelta(seconds=1)
    if zone.utcoffset(before) != zone.utcoffset(before.replace(fold=1)):
        raise BadMessageError(
            f"the clocks in {zone.key} skipped {quoted(timestamp)}; check the zone"
        )
    return first_s, first_s


def _choose(first_s: float, second_s: float, last: _LastSeen | None, arrived_s: float) -> float:
    """Which pass through the repeated hour a timestamp belongs to."""
    if second_s > arrived_s + _RECENT_S:
        return first_s
    if last is None:
        return second_s if arrived_s - second_s < _RECENT_S else first_s
    if 0 < first_s - last.time_s <= 1.5 * last.gap_s:  # the next in line, however late it came
        return first_s
    expected_s = last.time_s + max(last.gap_s, arrived_s - last.arrived_s)
    return first_s if expected_s < (first_s + second_s) / 2 else second_s


def _unreadable(timestamp: object, time_format: str) -> BadMessageError:
    if timestamp is None:
        return BadMessageError("a stamp is missing")
    wanted = "ISO 8601, as 2026-03-01T10:15" if time_format == "iso" else f"'{time_format}'"
    return BadMessageError(f"the stamp {quoted(timestamp)} is not in the format {wanted}")


def _absurd(timestamp: object, time_format: str) -> BadMessageError:
    return BadMessageError(
        f"the stamp {quoted(timestamp)}, read as '{time_format}', is not in the years 1980 to 2099"
    )
