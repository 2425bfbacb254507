"""Keeps the broker's retained ramp alert equal to the agent's."""

import json
import logging
from typing import NamedTuple

from windagent.config import SiteConfig
from windagent.forecast.alert import Level
from windagent.forecast.ramps import DIRECTIONS
from windagent.scada.session import Events, Session
from windagent.scada.topics import Topics
from windagent.service.agent import Agent
from windagent.service.alerts import UNSURE
from windagent.service.clocks import Now
from windagent.signals import POWER

log = logging.getLogger(__name__)

FLAT_UNKNOWN = -1
RETRY_REFUSED_S = 30
_FLAT_LEVELS = {Level.UNKNOWN: FLAT_UNKNOWN, Level.CLEAR: 0, Level.RAISED: 1}


class _Flight(NamedTuple):
    """An alert that the broker has yet to answer, and what it held before."""

    message_id: int | None
    gist: str
    told_before: str | None


class AlertSender:
    """Only the present state is sent. Changes that an outage or a backlog hid are of no use."""

    def __init__(self, config: SiteConfig, session: Session, agent: Agent) -> None:
        self.refusal: str | None = None
        """The complaint, if the broker refused the last alert."""
        self._config, self._session, self._agent = config, session, agent
        self._alerts, self._topics = agent.alerts, Topics(config.site.name)
        self._is_on = config.ramps.alert and any(model.target == POWER for model in agent.models)
        self._flight: _Flight | None = None
        self._retry_at_s = 0.0

    @property
    def is_waiting(self) -> bool:
        """Whether the broker has yet to confirm an alert."""
        return self._flight is not None

    def hear(self, events: Events, steady_s: float) -> None:
        """Take note of the broker's answers, and of a new connection."""
        for message_id, refusal in events.answers:
            if self._flight and message_id == self._flight.message_id:
                self._settle(self._flight, refusal, steady_s)
        if events.began or not self._session.ready:
            self._flight = None
        if events.began and not self._session.resumed:
            self._alerts.doubt_told()

    def send(self, now: Now) -> None:
        """Publish the alert if the broker may hold another, and the agent is up to date."""
        alerts = self._alerts
        if not self._session.ready or self._flight or now.steady_s < self._retry_at_s:
            return
        if not self._is_on:
            self._withdraw()
        elif (
            alerts.origin_s is not None
            and not self._agent.clock.is_outdated(alerts.origin_s, now)
            and (gist := alerts.gist()) != (told := alerts.told)
        ):
            # On disk first: after a crash or a lost answer, the broker may hold either state.
            alerts.note_told(UNSURE)
            self._agent.commit()
            message = alerts.message()
            self._send_flat([str(_FLAT_LEVELS[message[name]]).encode() for name in DIRECTIONS])
            payload = json.dumps(message).encode()
            message_id = self._session.publish(self._topics.alert, payload, retain=True)
            self._flight = _Flight(message_id, gist, told)

    def _settle(self, flight: _Flight, refusal: str | None, steady_s: float) -> None:
        self._flight = None
        self._alerts.note_told(flight.told_before if refusal else flight.gist)
        if refusal is None:
            self.refusal = None
            return
        self._retry_at_s = steady_s + RETRY_REFUSED_S
        if self.refusal is None:
            self.refusal = (
                f"the broker refuses {self._topics.alert}: {refusal}; "
                "check its ACL, or set ramps.alert to false"
            )
            log.error("%s", self.refusal)

    def _withdraw(self) -> None:
        """Clear an alert that is no longer kept up. Once only: a broker may hang up at it."""
        if self._alerts.told is not None:
            self._alerts.note_told(None)
            self._send_flat([b""] * len(DIRECTIONS))
            self._session.publish(self._topics.alert, b"", retain=True)

    def _send_flat(self, payloads: list[bytes]) -> None:
        if self._config.agent.flat_topics:
            for name, payload in zip(DIRECTIONS, payloads, strict=True):
                topic = self._topics.flat(POWER, f"alert/{name}")
                self._session.publish(topic, payload, retain=True)
