"""Sample and hold: regular readings from values that are reported only when they change.

A change is in force from its timestamp onwards, whereas a reading stands for the period before its
timestamp. So each period gets one reading at its end: the mean by time of what was in force.
"""

import math
from collections.abc import Iterable
from copy import copy
from operator import attrgetter

from windagent.config import SiteConfig
from windagent.timeseries.readings import MOST_AHEAD_S, Reading
from windagent.timeseries.signals import Kind
from windagent.timeseries.times import DAY_S, Grid

StreamKey = tuple[str, str]
"""A signal and a turbine."""

LONGEST_PERIOD_S = 10
_LONGEST_PAUSE_S = 120
_MOST_BACKFILLED = 20_000


class _HeldValue:
    """One stream's value, and its integral over the period so far."""

    __slots__ = ("_angular", "_known_s", "_total", "since_s", "value")

    def __init__(self, kind: Kind, since_s: float, value: float = math.nan) -> None:
        self.since_s, self.value, self._angular = since_s, value, kind is Kind.WIND_DIRECTION
        self._known_s, self._total = 0.0, 0j

    def change(self, time_s: float, value: float) -> None:
        span_s = time_s - self.since_s
        if span_s > 0 and not math.isnan(self.value):
            self._known_s += span_s
            self._total += span_s * (1j ** (self.value / 90) if self._angular else self.value)
        self.since_s, self.value = max(time_s, self.since_s), value

    def close(self, end_s: float) -> float:
        """The mean of the period that ends now; NaN if no value was in force."""
        self.change(end_s, self.value)
        total, known_s = self._total, self._known_s
        self._known_s, self._total = 0.0, 0j
        if not known_s:
            return self.value if math.isnan(self.value) else math.nan  # it may be OUT_OF_RANGE
        if self._angular:
            return round(math.degrees(math.atan2(total.imag, total.real)), 9) % 360
        return total.real / known_s


class SampleAndHold:
    """Sample and hold for one source's values.

    Its periods divide the step, so each step's end has a reading.
    It follows the wall clock, or with `agent.clock: data` the newest timestamp. Values lapse when
    the source has been silent for `lifetime_s`.
    """

    def __init__(self, config: SiteConfig, lifetime_s: float = math.inf) -> None:
        grid = config.grid
        self._periods = Grid(math.gcd(grid.step_s, LONGEST_PERIOD_S), grid.offset_s)
        self._step_s, self._kinds, self._lifetime_s = grid.step_s, config.kinds, lifetime_s
        self._on_data_clock = config.agent.clock == "data"
        self._held: dict[StreamKey, _HeldValue] = {}
        self._backfills: dict[StreamKey, _HeldValue] = {}
        self._ready: list[Reading] = []
        self._now_s = self._end_s = -math.inf
        self._lapse_s = math.inf

    def __len__(self) -> int:
        return sum(not math.isnan(held.value) for held in self._held.values())

    def change(
        self,
        changes: Iterable[Reading],
        wall_s: float,
        sent_s: float = -math.inf,
        *,
        silent_s: float = 0,
    ) -> None:
        """Take the changes of a message, which was sent at `sent_s` if that is known.

        For a retained message, `silent_s` is how long the source may have been silent since.
        """
        self._follow(wall_s=wall_s)
        earlier_lapse_s = self._lapse_s if silent_s and len(self) else -math.inf
        for signal, time_s, value, turbine in sorted(changes, key=attrgetter("time_s")):
            self._follow(timestamp_s=time_s)
            held = self._held.get((signal, turbine))
            if held is None:
                held = _HeldValue(self._kinds[signal], self._end_s - self._periods.step_s)
                self._held[signal, turbine] = held
            # A timestamp outside the open period is outdated or from a wrong clock. Either way the
            # value is in force now.
            held.change(time_s if held.since_s <= time_s <= self._now_s else self._now_s, value)
            self._lapse_s = self._now_s + self._lifetime_s
        self._follow(timestamp_s=sent_s)
        self._lapse_s = max(earlier_lapse_s, self._now_s + self._lifetime_s - silent_s)

    def release(self, wall_s: float, streams: Iterable[StreamKey] | None = None) -> None:
        """Stop holding some streams, or all: their values are no longer known."""
        self._follow(wall_s=wall_s)
        for stream in self._held if streams is None else streams:
            if stream in self._held:
                self._held[stream].change(self._now_s, math.nan)

    def backfill(self, changes: Iterable[Reading], wall_s: float) -> None:
        """File past changes under their own timestamps. Each holds until the next within a step.

        Those far ahead of the clock are passed on, since the clock may be what is wrong. The agent
        sets them aside. Those just ahead would take the place of live values.
        """

        def is_filed(time_s: float) -> bool:
            return self._on_data_clock or not wall_s < time_s <= wall_s + MOST_AHEAD_S

        for signal, time_s, value, turbine in sorted(changes, key=attrgetter("time_s")):
            if time_s == -math.inf or not is_filed(time_s):
                continue
            held = self._backfills.get((signal, turbine))
            full = len(self._ready) >= _MOST_BACKFILLED  # one change can fill a step of periods
            if full or held is None or not 0 <= time_s - held.since_s <= self._step_s:
                held = self._backfills[signal, turbine] = _HeldValue(self._kinds[signal], time_s)
            for end_s in range(self._end_of(held.since_s), int(time_s) + 1, self._periods.step_s):
                self._ready.append(Reading(signal, end_s, held.close(end_s), turbine))
            held.change(time_s, value)
            # Its own period is filed now, in case no later change comes to close it.
            end_s = self._end_of(time_s)
            if is_filed(end_s):
                self._ready.append(Reading(signal, end_s, copy(held).close(end_s), turbine))

    def take(self, wall_s: float) -> list[Reading]:
        """The readings of the periods that have ended since the last call."""
        self._follow(wall_s=wall_s)
        # Of several versions of a backfilled period, the last is the best.
        newest = {(r.signal, r.time_s, r.turbine): r for r in self._ready}
        self._ready.clear()
        return list(newest.values())

    def _follow(self, *, wall_s: float = -math.inf, timestamp_s: float = -math.inf) -> None:
        if self._on_data_clock and timestamp_s > self._now_s:
            self._move_to(timestamp_s, longest_s=DAY_S)
        elif not self._on_data_clock and wall_s > -math.inf:
            self._move_to(wall_s, longest_s=_LONGEST_PAUSE_S)

    def _move_to(self, now_s: float, *, longest_s: float) -> None:
        if not -self._periods.step_s <= now_s - self._now_s <= longest_s:
            self._restart(now_s)
        while self._end_s <= now_s:
            self._lapse_by(self._end_s)
            for (signal, turbine), held in list(self._held.items()):
                mean = held.close(self._end_s)
                self._ready.append(Reading(signal, self._end_s, mean, turbine))
                if math.isnan(mean) and math.isnan(held.value):
                    del self._held[signal, turbine]
            self._end_s += self._periods.step_s
        self._lapse_by(now_s)
        self._now_s = now_s

    def _restart(self, now_s: float) -> None:
        """The clock was set. Nothing is known of the time between, so none of it is filled."""
        self._end_s = self._end_of(now_s)
        self._lapse_s = min(self._lapse_s, now_s + self._lifetime_s)
        self._held = {
            stream: _HeldValue(self._kinds[stream[0]], now_s, held.value)
            for stream, held in self._held.items()
        }

    def _lapse_by(self, time_s: float) -> None:
        if self._lapse_s < time_s:
            for held in self._held.values():
                held.change(self._lapse_s, math.nan)
            self._lapse_s = math.inf

    def _end_of(self, time_s: float) -> int:
        """The end of the period in which a change at this time first counts."""
        return self._periods.floor(time_s) + self._periods.step_s
