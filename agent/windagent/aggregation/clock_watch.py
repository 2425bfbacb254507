"""The judgement of the computer's clock, by the monotonic clock and the readings. No I/O.

A clock that is earlier than the last forecast is either behind, or was ahead and has come back.
In the first case the agent must wait, and in the second it must go back. It waits until there is
evidence for the second, since waiting destroys nothing.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from windagent.common.formats import Document
from windagent.timeseries.readings import MOST_AHEAD_S
from windagent.timeseries.times import DAY_S, Now

_LEAST_TOLERANCE_S = 5
_LEAST_PATIENCE_S = 60  # time services step a clock within seconds of a boot
_BACKLOG_S = 10  # a backlog can pass through the clock's time on its way to the true one
_LEAP_REMEMBERED_S = 7 * DAY_S


class Jump(NamedTuple):
    """A change of the clock. One that is not `measured` spans a restart, and may be real time."""

    size_s: float
    measured: bool


class Leap(NamedTuple):
    """A jump ahead from `from_s` to `to_s`. It is `confirmed` once a reading has agreed with it.

    A new database begins with a leap from nowhere, for which `from_s` is None.
    """

    from_s: float | None
    to_s: float
    confirmed: bool = False

    @property
    def size_s(self) -> float:
        """How far ahead it can have put the clock."""
        return math.inf if self.from_s is None else self.to_s - self.from_s


class ClockRecord(Document):
    """What is known of the clock across a restart. `jumped_s` is the sum of all its jumps."""

    KIND = "windagent clock"

    seen_s: float
    furthest_s: float
    jumped_s: float = 0
    leap: Leap | None = None
    was_behind: bool = False


@dataclass
class Setback:
    """A clock that has been earlier than the last forecast since `since`, and the evidence."""

    since: Now
    jump: Jump
    newest_reading_s: float
    agreed_at_s: float = math.inf
    has_new_reading: bool = False


class ClockWatch:
    """The judge of the computer's clock. Call `follow` first, at each new time."""

    def __init__(self, step_s: int, record: ClockRecord, now: Now) -> None:
        self.tolerance_s = min(max(step_s, _LEAST_TOLERANCE_S), MOST_AHEAD_S)
        self.jumped_s, self.furthest_s, self.leap = record.jumped_s, record.furthest_s, record.leap
        self.was_behind = record.was_behind
        self.setback: Setback | None = None
        self.leapt_at_s = self.opposed_at_s = self.agreed_at_s = -math.inf
        """On the monotonic clock: the last unconfirmed leap, and readings ahead and on time."""
        self._step_s, self._last = step_s, Now(record.seen_s, now.steady_s)
        self._has_followed = False
        self._trusted_offset_s = math.nan  # wall less monotonic time, when it last seemed right

    @property
    def is_unopposed(self) -> bool:
        """Whether the clock is set back, and no reading has been ahead of it since."""
        return self.setback is not None and self.opposed_at_s < self.setback.since.steady_s

    def record(self) -> ClockRecord:
        """What to keep. Its times are rounded, so that it seldom has to be written."""
        grain_s = min(self._step_s, 60)
        return ClockRecord(
            seen_s=self._last.wall_s // grain_s * grain_s,
            furthest_s=math.ceil(self.furthest_s / grain_s) * grain_s,
            jumped_s=self.jumped_s,
            leap=self.leap,
            was_behind=self.was_behind,
        )

    def follow(self, now: Now) -> Jump | None:
        """Take the next time, and return the jump that led to it, if there was one."""
        jump = Jump(_offset_s(now) - _offset_s(self._last), self._has_followed)
        self._last, self._has_followed = now, True
        if self.leap and now.wall_s > self.leap.to_s + _LEAP_REMEMBERED_S:
            self.leap = None
        furthest_s, self.furthest_s = self.furthest_s, max(self.furthest_s, now.wall_s)
        if abs(jump.size_s) <= self.tolerance_s:
            return None
        self.jumped_s += jump.size_s
        if self.may_undo_a_leap(jump):  # then that time was never reached
            self.furthest_s = now.wall_s
        if (gain_s := min(jump.size_s, now.wall_s - furthest_s)) > self.tolerance_s:
            if self.leap and not self.leap.confirmed:
                gain_s += self.leap.size_s
            self.leap = Leap(now.wall_s - gain_s if gain_s < math.inf else None, now.wall_s)
            if jump.measured and not self.setback:
                self.leapt_at_s = now.steady_s
        return jump

    def hear(self, newest_s: float, now: Now, *, stamped_here: bool) -> None:
        """Take a message's newest timestamp as evidence. One from this clock says little."""
        lead_s = newest_s - now.wall_s
        if lead_s > self.tolerance_s:
            self.opposed_at_s, self._trusted_offset_s = now.steady_s, math.nan
        elif lead_s < -self.tolerance_s:
            return
        elif setback := self.setback:
            setback.agreed_at_s = min(setback.agreed_at_s, now.steady_s)
            setback.has_new_reading |= not stamped_here and newest_s > setback.newest_reading_s
        elif not stamped_here:
            self.confirm(now)
        elif math.isnan(self._trusted_offset_s) and self.opposed_at_s == -math.inf:
            self._trusted_offset_s = _offset_s(now)

    def confirm(self, now: Now) -> None:
        """Note that readings agree with the clock."""
        self.agreed_at_s, self._trusted_offset_s = now.steady_s, _offset_s(now)
        if self.leap and not self.leap.confirmed:
            self.leap, self.leapt_at_s = self.leap._replace(confirmed=True), -math.inf

    def undoes_a_leap(self, jump: Jump, now: Now) -> bool:
        """Whether a jump has put the clock back where it last seemed right."""
        return jump.size_s < 0 and abs(_offset_s(now) - self._trusted_offset_s) <= self.tolerance_s

    def may_undo_a_leap(self, jump: Jump) -> bool:
        """Whether a jump goes back by no more than a leap that no reading has confirmed."""
        if self.leap is None or self.leap.confirmed or not jump.measured:
            return False
        return 0 < -jump.size_s <= self.leap.size_s + self.tolerance_s

    def is_set_back(self, sent_s: float, jump: Jump | None, now: Now) -> bool:
        """Whether the clock is, or has just been, earlier than the last origin, `sent_s`."""
        if jump:
            margin_s = 0 if self.may_undo_a_leap(jump) else self.tolerance_s
            return now.wall_s < sent_s - margin_s
        if self.is_unopposed:
            # Only that origin's own reading may tell, and nothing else is due before the next.
            return now.wall_s < sent_s + min(self.tolerance_s, self._step_s)
        return now.wall_s < sent_s - self.tolerance_s

    def has_come_back(self, sent_s: float, now: Now) -> bool:
        """Whether the clock is right, although it is earlier than the last origin, `sent_s`."""
        setback, leap = self.setback, self.leap
        if setback is None or not self.is_unopposed:
            return False
        agreed = now.steady_s - setback.agreed_at_s >= min(_BACKLOG_S, self._step_s / 2)
        contradicted = setback.newest_reading_s > setback.since.wall_s + self.tolerance_s
        if agreed and setback.has_new_reading and not contradicted:
            return True
        # The readings may share this clock, so from here on only a leap can be undone.
        if leap is None or sent_s - setback.since.wall_s > leap.size_s + self.tolerance_s:
            return False
        mirrored = abs(setback.jump.size_s + leap.size_s) <= self.tolerance_s
        if agreed and mirrored and setback.jump.measured:
            return True
        waited = now.steady_s - setback.since.steady_s >= max(self._step_s, _LEAST_PATIENCE_S)
        return waited and (agreed or not (leap.confirmed or contradicted))

    def go_back(self, now: Now) -> None:
        """Accept the clock's time, and forget the leap that it has undone."""
        self.setback, self.leap, self.was_behind = None, None, False
        self.furthest_s, self.leapt_at_s = now.wall_s, -math.inf


def _offset_s(now: Now) -> float:
    return now.wall_s - now.steady_s
