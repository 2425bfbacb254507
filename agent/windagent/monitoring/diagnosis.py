"""The diagnosis of commissioning mistakes, from what came in the last few steps. No I/O."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from windagent.cleaning.quality import OUT_OF_RANGE
from windagent.config import SiteConfig
from windagent.monitoring.power_scale import PowerScale
from windagent.monitoring.problems import Check, ProblemCode
from windagent.timeseries.readings import Decoded, Reading
from windagent.timeseries.series import Series
from windagent.timeseries.times import HOUR_S

_JUDGED_STEPS, _JUDGED_S, _JUDGED_PERIODS = 8, 2 * HOUR_S, 2
_FEWEST_REFUSED_IN_A_REPLAY = 8
_FAR_BEHIND_S = HOUR_S / 2


@dataclass(slots=True)
class _SignalTally:
    """One signal's readings. `least_age_s` is the age of the freshest when it came."""

    count: int = 0
    missing: int = 0
    impossible: int = 0
    on_time: int = 0
    least_age_s: float = math.inf


@dataclass
class _StepTally:
    """What came between two origins. `other_messages` had no reading, and no weather."""

    signals: dict[str, _SignalTally] = field(default_factory=lambda: defaultdict(_SignalTally))
    refusal: str | None = None
    refused_messages: int = 0
    other_messages: int = 0


class Diagnosis:
    """The rules that name why a site gets no good forecasts.

    Its only clock is the closing of steps. A problem needs eight steps of evidence, or two hours
    if that is less, and ends with the first reading that shows it to be mended.
    """

    def __init__(self, config: SiteConfig, grace_s: float) -> None:
        self._config, self._grace_s = config, grace_s
        self._is_live = config.agent.clock == "wall"
        self._steps: deque[_StepTally] = deque()
        self._open, self._is_full = _StepTally(), False
        self._power_scale = PowerScale(config)

    def hear_message(self, content: Decoded) -> None:
        """Count a message that had no reading."""
        if content.refusal:
            self._open.refusal = content.refusal
            self._open.refused_messages += 1
        elif not content.runs:
            self._open.other_messages += 1

    def hear(self, readings: Sequence[Reading], closed_s: float, wall_s: float) -> None:
        """Count readings that came when the steps up to `closed_s` had closed."""
        signals = self._open.signals
        for signal, time_s, value, _ in readings:
            tally = signals[signal]
            tally.count += 1
            if value is OUT_OF_RANGE:
                tally.impossible += 1
            elif math.isnan(value):
                tally.missing += 1
            if time_s > closed_s:
                tally.on_time += 1
            else:
                tally.least_age_s = min(tally.least_age_s, wall_s - time_s)

    def close_step(self, series: Series, period_s: float) -> None:
        """End a step that closed on time. `period_s` is the slowest signal's sampling period."""
        step_s = self._config.grid.step_s
        judged_s = max(min(_JUDGED_STEPS * step_s, _JUDGED_S), _JUDGED_PERIODS * period_s)
        step_count = math.ceil(judged_s / step_s)
        self._steps.append(self._open)
        while len(self._steps) > step_count:
            self._steps.popleft()
        self._open, self._is_full = _StepTally(), len(self._steps) == step_count
        self._power_scale.see(series)

    def checks(self) -> Iterator[Check]:
        """The problems that the evidence shows."""
        steps, last = [*self._steps, self._open], self._open
        if not self._is_live:  # no step closes without readings
            if not last.signals and last.refused_messages >= _FEWEST_REFUSED_IN_A_REPLAY:
                yield self._silence([last])
        elif self._is_full and not any(self._config.target.name in s.signals for s in steps):
            yield self._silence(steps)
        for name in self._config.signals if self._is_full else ():
            tallies = [step.signals[name] for step in steps if name in step.signals]
            if len(tallies) > 1:
                yield ProblemCode.VALUES_UNUSABLE, self._unusable(name, tallies)
                if self._is_live and not any(tally.on_time for tally in tallies):
                    yield self._lateness(name, min(tally.least_age_s for tally in tallies))
        yield ProblemCode.POWER_TOO_SMALL, self._power_scale.problem

    def _silence(self, steps: Sequence[_StepTally]) -> Check:
        target = self._config.target.name
        if refusals := [step.refusal for step in steps if step.refusal]:
            return ProblemCode.MESSAGES_REFUSED, (
                f"messages are refused, and no reading of {target} is left; correct the "
                f"publisher or the site file's mapping. One was refused {refusals[0]}"
            )
        if any(step.signals or step.other_messages for step in steps):
            return ProblemCode.SIGNAL_UNMAPPED, (
                f"messages come, but none has a known field or tag for {target}; compare their "
                "names with the site file's `signals` and `tags`. The log lists ignored tags"
            )
        return ProblemCode.NO_READINGS, (
            "the broker is connected, but no readings come; check that its ACL lets the agent "
            "read the topics, that the topics are those of the site file, and that the SCADA sends"
        )

    def _unusable(self, name: str, tallies: Sequence[_SignalTally]) -> str | None:
        # In a calm, kW that are read as MW are possible, so one such step does not end the problem.
        spoilt = [2 * tally.impossible > tally.count for tally in tallies]
        if 2 * sum(spoilt) >= len(spoilt) and any(spoilt[-2:]):
            return (
                f"most values of {name} are impossible, and are dropped; their unit is probably "
                f"wrong, as when kW is sent for MW. Check signals.{name}.unit, the tag's `unit` "
                "and `scale`, and site.capacity_mw"
            )
        if name == self._config.target.name and all(t.missing == t.count for t in tallies):
            return (
                f"every value of {name} is empty or has a bad quality; check the sensor, and a "
                "gateway's `value`, `quality` and `good`"
            )
        return None

    def _lateness(self, name: str, age_s: float) -> Check:
        step_s = self._config.grid.step_s
        if age_s > min(_FAR_BEHIND_S, 2 * step_s):
            return ProblemCode.STAMPS_BEHIND, (
                f"the stamps of {name} are {_duration(age_s)} behind this computer's clock; "
                "check site.timezone, the gateway's time zone and clock, and this computer's clock"
            )
        if age_s <= self._grace_s:  # a slow signal, which its step did not wait for
            return ProblemCode.READINGS_LATE, None
        fix = "set agent.grace longer than that"
        if age_s >= step_s / 2:
            fix = "send them sooner, stamp each with the end of its interval, and check both clocks"
        return ProblemCode.READINGS_LATE, (
            f"readings of {name} always come after their step has closed, at least "
            f"{_duration(age_s)} late; {fix}"
        )


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < HOUR_S else f"{seconds / HOUR_S:.1f} h"
