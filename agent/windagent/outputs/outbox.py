"""The outbox: publishes stored forecasts, oldest first, until the broker confirms each."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from windagent.aggregation.clocks import Clock
from windagent.config import SiteConfig
from windagent.forecast.postprocess.ramps import DIRECTIONS
from windagent.forecast.quality import Quality
from windagent.monitoring.alerts import Alerts
from windagent.mqtt.publisher import refusal_text
from windagent.mqtt.session import Events, Session
from windagent.mqtt.topics import Topics
from windagent.outputs.alert_sender import FLAT_UNKNOWN, RETRY_REFUSED_S, AlertSender
from windagent.store.lateness import note_late
from windagent.store.queries import Store
from windagent.timeseries.times import Now, parse_time

_MOST_IN_FLIGHT = 16


class Outbox:
    """The publisher of stored forecasts and the alert.

    Only a target's newest forecast is retained, so one that is sent late displaces nothing.
    """

    def __init__(
        self,
        config: SiteConfig,
        store: Store,
        session: Session,
        clock: Clock,
        latest: Mapping[str, dict[str, Any]],
        alerts: Alerts | None,
    ) -> None:
        """`latest` has each target's newest message. `alerts` is None if power is not forecast."""
        self.refusals: dict[str, str] = {}
        """For each target whose last forecast the broker refused, the complaint."""
        self._config, self._store, self._session = config, store, session
        self._clock, self._latest = clock, latest
        self._topics = Topics(config.site.name)
        self._in_flight: dict[int, tuple[int, str]] = {}
        self._retry_at_s: dict[str, float] = {}
        self._alert = AlertSender(config, store, session, clock, alerts)

    def hear(self, events: Events, steady_s: float) -> None:
        """Take note of the broker's answers, and of a new connection."""
        self._alert.hear(events, steady_s)
        for message_id, refusal in events.answers:
            if sent := self._in_flight.pop(message_id, None):
                self._settle(*sent, refusal, steady_s)
        if events.began or not self._session.ready:
            self._in_flight.clear()
        if events.began and not self._session.resumed:  # it has lost what it retained, too
            for target in self._latest:
                self._store.mark_unsent(self._newest_s(target), target)

    def send(self, now: Now) -> None:
        """Publish what waits, as far as the broker keeps up. All of it must be committed."""
        if not self._session.ready or self._clock.may_go_back:
            return
        flying = set(self._in_flight.values())
        resting = [target for target, at_s in self._retry_at_s.items() if now.steady_s < at_s]
        for origin_s, target, payload in self._store.unsent(_MOST_IN_FLIGHT, but_for=resting):
            if payload is None:
                self._store.mark_sent(origin_s, target)
            elif (origin_s, target) not in flying:
                newest = target in self._latest and origin_s == self._newest_s(target)
                newest &= not self._clock.is_outdated(origin_s, now)
                if message_id := self._session.publish(self._topic(target), payload, retain=newest):
                    self._in_flight[message_id] = (origin_s, target)
                    if self._clock.is_outdated(origin_s, now):
                        note_late(self._store, target, origin_s, self._config.grid.step_s)
                if newest and self._config.agent.flat_topics:
                    self._send_flat(target, origin_s)
        self._alert.send(now)

    @property
    def problems(self) -> list[str]:
        """What the broker refuses. An alert alone does not stop forecasts from being delivered."""
        return [*self.refusals.values()] or [*filter(None, [self._alert.refusal])]

    @property
    def is_waiting(self) -> bool:
        """Whether the broker has yet to confirm a forecast or the alert."""
        return bool(self._in_flight) or self._alert.is_waiting

    def _settle(self, origin_s: int, target: str, refusal: str | None, steady_s: float) -> None:
        if refusal is None:
            self._store.mark_sent(origin_s, target)
            self.refusals.pop(target, None)
            return
        if target not in self.refusals:
            self.refusals[target] = refusal_text(self._topic(target), refusal)
        self._retry_at_s[target] = steady_s + RETRY_REFUSED_S

    def _topic(self, target: str) -> str:
        is_main = target == self._config.target.name
        return self._topics.forecast if is_main else self._topics.forecast_of(target)

    def _newest_s(self, target: str) -> int:
        return int(parse_time(self._latest[target]["origin"], self._config.zone))

    def _send_flat(self, target: str, origin_s: int) -> None:
        message = self._latest[target]
        key, has_bounds = f"flat bounds of {target}", "lower" in message["points"][0]
        had_bounds = bool(self._store.recall(key))
        if has_bounds != had_bounds:
            self._store.remember(key, has_bounds)
        if had_bounds and not has_bounds:  # else they would stay retained beside newer numbers
            for point, name in product(message["points"], ("lower", "upper")):
                topic = self._topics.flat(target, f"{point['lead']}/{name}")
                self._session.publish(topic, b"", retain=True)
        for leaf, number in _numbers(message, origin_s):
            topic = self._topics.flat(target, leaf)
            text = f"{number:.6f}" if isinstance(number, float) else str(number)
            self._session.publish(topic, text.encode(), retain=True)


def _numbers(message: dict[str, Any], origin_s: int) -> Iterator[tuple[str, float]]:
    """A forecast's numbers. The origin comes last, as a sign that the set is whole."""
    for point in message["points"]:
        for name, number in point.items():
            if name not in ("lead", "time") and number is not None:
                yield f"{point['lead']}/{name}", number
    for window in message.get("ramps", {}).get("windows", ()):
        for name in DIRECTIONS:
            chance = FLAT_UNKNOWN if window[name] is None else window[name]
            yield f"ramps/{window['within_s']}/{name}", chance
    yield "quality", list(Quality).index(message["quality"])
    yield "origin", origin_s
