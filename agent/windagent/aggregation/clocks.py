"""Clocks, which decide when a step closes and which timestamps are valid. They do no I/O."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from windagent.aggregation.aggregator import Aggregator, Arrivals
from windagent.config import SiteConfig
from windagent.timeseries.readings import Reading, WeatherRun
from windagent.timeseries.times import HOUR_S, Now

BRIEF_WAIT_S = 0.5
MOST_AHEAD_S = 300
MOST_CAUGHT_UP_STEPS = 192

_BACKLOG_GRACES = 6


class Clock(ABC):
    """The base class of both clocks. It has the wait for the rest of a step's readings."""

    def __init__(self, config: SiteConfig, aggregator: Aggregator, now: Now) -> None:
        self.set_aside_count = 0
        self._config, self._grid, self._aggregator = config, config.grid, aggregator
        self._started_s = now.steady_s
        self._waiting: tuple[object, float] = (None, 0)

    @abstractmethod
    def admit(self, readings: Sequence[Reading], now: Now) -> Sequence[Reading]:
        """The readings to store now. Call it also with none, as time passes."""

    @abstractmethod
    def arrival_s(self, run: WeatherRun, closed_s: int | None, now: Now) -> float | None:
        """From when forecasts may use a weather run; None to set it aside."""

    @abstractmethod
    def resume_after_s(self, closed_s: int | None, now: Now) -> int | None:
        """The step after which to go on: `closed_s`, unless time has only begun or has jumped."""

    @abstractmethod
    def is_due(self, end_s: int, now: Now, *, backlog: bool) -> bool:
        """Whether to close a step. `backlog` says that the broker may hold more for us."""

    @abstractmethod
    def time_s(self, now: Now) -> float:
        """The present, by this clock."""

    @abstractmethod
    def latest_s(self, now: Now) -> float:
        """The latest timestamp that can be true."""

    def is_outdated(self, origin_s: int, now: Now) -> bool:
        """Whether an agent that had kept up would have a later origin by now."""
        return False

    def problem(self, now: Now) -> str | None:
        """What a person should know of the latest timestamps."""
        return None

    def dump(self) -> Any:
        """What must outlive a restart, fit for JSON."""
        return None

    def _all_in(self, end_s: int, arrivals: Arrivals) -> bool:
        moved_on = self._aggregator.newest_s > end_s
        return arrivals.complete or (moved_on and arrivals.heard > 0 and not arrivals.awaited)

    def _has_waited(self, end_s: int, arrivals: Arrivals, now: Now) -> bool:
        """Whether nothing more of this step has come for a moment."""
        if self._waiting[0] != (end_s, arrivals):
            self._waiting = ((end_s, arrivals), now.steady_s)
        return now.steady_s - self._waiting[1] >= BRIEF_WAIT_S


class WallClock(Clock):
    """The clock for live data: one origin each step of system time, with or without data."""

    _ahead_at_s = -math.inf

    def admit(self, readings: Sequence[Reading], now: Now) -> Sequence[Reading]:
        latest_s = self.latest_s(now)
        kept = [reading for reading in readings if reading.time_s <= latest_s]
        if len(kept) < len(readings):
            self.set_aside_count += len(readings) - len(kept)
            self._ahead_at_s = now.steady_s
        return kept

    def is_outdated(self, origin_s: int, now: Now) -> bool:
        return now.wall_s >= origin_s + self._grid.step_s

    def problem(self, now: Now) -> str | None:
        if now.steady_s - self._ahead_at_s > 2 * max(self._grid.step_s, MOST_AHEAD_S):
            return None
        return "readings are stamped in the future; check site.timezone and both clocks"

    def arrival_s(self, run: WeatherRun, closed_s: int | None, now: Now) -> float | None:
        # A weather run from the future would outrank every true one until then.
        return now.wall_s if run.issued_s <= now.wall_s + HOUR_S else None

    def resume_after_s(self, closed_s: int | None, now: Now) -> int:
        step_s, current_s = self._grid.step_s, self._grid.floor(now.wall_s)
        if closed_s is None or now.wall_s < closed_s - step_s:
            return current_s - step_s
        if current_s - closed_s > 2 * MOST_CAUGHT_UP_STEPS * step_s:
            return current_s - MOST_CAUGHT_UP_STEPS * step_s
        return closed_s

    def is_due(self, end_s: int, now: Now, *, backlog: bool) -> bool:
        if now.wall_s < end_s:
            return False
        arrivals = self._aggregator.arrivals(end_s)
        if self._all_in(end_s, arrivals):
            return True
        # After startup, the broker first gets its chance to deliver what it kept.
        waited_s = min(now.wall_s - end_s, now.steady_s - self._started_s)
        grace_s = min(self._config.agent.grace.total_seconds(), self._grid.step_s / 2)
        if backlog:
            return waited_s >= _BACKLOG_GRACES * grace_s
        settled = self._has_waited(end_s, arrivals, now)
        return waited_s >= grace_s or (settled and arrivals.heard > 0 and not arrivals.awaited)

    def time_s(self, now: Now) -> float:
        return now.wall_s

    def latest_s(self, now: Now) -> float:
        return now.wall_s + MOST_AHEAD_S
