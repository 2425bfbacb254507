"""A background source that runs a report-by-exception `Consumer` on its own connection."""

import time
from typing import Any

from windagent.common.background import BackgroundSource
from windagent.config import SiteConfig
from windagent.errors import BadMessageError
from windagent.mqtt.client import client_id_of
from windagent.mqtt.session import Events, Session
from windagent.scada.consumers import Consumer
from windagent.timeseries.readings import Decoded, Deliver

_TICK_S = 0.25


class Listener(BackgroundSource):
    """A consumer on a clean session. One thread drives both, so a flood waits in the broker."""

    def __init__(self, name: str, consumer: Consumer, config: SiteConfig, deliver: Deliver) -> None:
        super().__init__(name)
        self._consumer, self._deliver = consumer, deliver
        self._consumer_status, self._ticked_s = consumer.status(), 0.0
        client_id = client_id_of(config, name)
        self.session = Session(config.mqtt, client_id, subscriptions=consumer.subscriptions)
        self.refusal: str | None = None
        """Why it has no connection that serves its topics, if it has none."""
        self.awaited = consumer.awaited()
        self._heard: Decoded | None = None  # a sign of this tick's messages, for the diagnosis

    def run(self) -> None:
        with self.session as session:
            while not self.stopping.is_set():
                # Ticks fall on whole seconds, as the ends of periods do.
                events = session.poll(_TICK_S - time.time() % _TICK_S)
                if events.began and session.error:  # a refused subscription is tried again
                    session.reconnect(session.error)
                self.refusal = session.error
                self._take(events)
                if events.lost or time.time() // _TICK_S != self._ticked_s // _TICK_S:
                    self._tick()

    def status(self) -> dict[str, Any]:
        return {"connected": self.session.ready, **self._consumer_status, **super().status()}

    def _take(self, events: Events) -> None:
        for message in events.messages:
            self._heard = self._heard or Decoded()
            try:
                payload = bytes(message.payload)
                self._consumer.take(message.topic, payload, time.time(), message.retain)
            except BadMessageError as error:
                self._heard = Decoded(refusal=f"on {message.topic[:200]!r}: {error}")
                self._report(f"set aside a message {self._heard.refusal}")
        self.session.acknowledge()
        if events.lost:
            self._consumer.disconnected(time.time())
            self._count_error(f"{self.session.error}; trying again")  # the session logs it

    def _tick(self) -> None:
        self._ticked_s = now_s = time.time()
        try:
            if readings := self._consumer.readings(now_s):
                self._deliver(Decoded(readings, stamped_here=True))
            elif self._heard:
                self._deliver(self._heard)
        except BadMessageError as error:  # of a message that had waited for its turn
            self._report(f"set aside a message: {error}")
        for topic, payload in self._consumer.commands(now_s) if self.session.ready else ():
            self.session.publish(topic, payload, retain=False, qos=0)
        self._consumer_status, self.awaited = self._consumer.status(), self._consumer.awaited()
        self._heard = None
