"""Runs a `Consumer` on a connection of its own, with a clean session."""

import time
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode

from windagent.common.background import BackgroundSource, Deliver
from windagent.config.mqtt import MqttSettings
from windagent.errors import BadMessageError
from windagent.mqtt.client import configured_client
from windagent.scada.consumers import Consumer
from windagent.timeseries.readings import Decoded

_KEEPALIVE_S = 15  # a dead connection is noticed within twice this; values are held till then
_TICK_S = 0.25
_FIRST_RETRY_S, _LONGEST_RETRY_S = 1, 30


class Listener(BackgroundSource):
    """One thread drives both the socket and the consumer, so a flood waits in the broker."""

    def __init__(
        self, name: str, consumer: Consumer, settings: MqttSettings, deliver: Deliver
    ) -> None:
        super().__init__(name, deliver)
        self._consumer, self._settings = consumer, settings
        self._subscribed, self._refusal = False, ""
        self._consumer_status, self._ticked_s = consumer.status(), 0.0
        self._client = configured_client(settings)
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message

    def run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            problem = self._listen()
            if self.stopping.is_set():
                break
            retry_s = _FIRST_RETRY_S if self._subscribed else min(2 * retry_s, _LONGEST_RETRY_S)
            self._subscribed, self._refusal = False, ""
            self._consumer.disconnected(time.time())
            self._tick()
            self._report(f"{self._settings.host}:{self._settings.port} {problem}; trying again")
            if self.stopping.wait(retry_s):
                break
        self._client.disconnect()
        del self._client  # its sockets close only when it is collected

    def status(self) -> dict[str, Any]:
        return {"connected": self._subscribed, **self._consumer_status, **super().status()}

    def _listen(self) -> str:
        """Serve one connection, and say how it ended."""
        try:
            self._client.connect(self._settings.host, self._settings.port, _KEEPALIVE_S)
        except (OSError, UnicodeError) as error:
            return f"cannot be reached ({error})"
        while not self.stopping.is_set() and not self._refusal:
            # Ticks fall on whole seconds, as the ends of periods do.
            if self._client.loop(_TICK_S - time.time() % _TICK_S) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                break
            if time.time() // _TICK_S != self._ticked_s // _TICK_S:
                self._tick()
        return self._refusal or "was lost"

    def _tick(self) -> None:
        self._ticked_s = now_s = time.time()
        try:
            if readings := self._consumer.readings(now_s):
                self._deliver(Decoded(readings))
        except BadMessageError as error:  # of a message that had waited for its turn
            self._report(f"set aside a message: {error}")
        for topic, payload in self._consumer.commands(now_s) if self._subscribed else ():
            self._client.publish(topic, payload)
        self._consumer_status = self._consumer.status()

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            self._refusal = f"refused the connection ({reason})"
        else:
            client.subscribe([(topic, 1) for topic in self._consumer.subscriptions])

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, reasons: Any, _more: Any
    ) -> None:
        self._subscribed = not any(reason.is_failure for reason in reasons)
        if not self._subscribed:
            self._refusal = f"refused the subscription to {', '.join(self._consumer.subscriptions)}"

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            self._consumer.take(message.topic, bytes(message.payload), time.time(), message.retain)
        except BadMessageError as error:
            self._report(f"set aside a message on {message.topic[:200]!r}: {error}")
