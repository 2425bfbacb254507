"""A simple MQTT client for tools such as `replay`, on paho's own network thread."""

import json
import logging
import queue
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo

from windagent.config.mqtt import MqttSettings
from windagent.mqtt.client import configured_client

log = logging.getLogger(__name__)


class InboundMessage(NamedTuple):
    """A message from the broker. `connection` is the link's `connection_count` as it came."""

    topic: str
    payload: bytes
    retained: bool
    connection: int


class Link:
    """A simple client for tools: it connects in the background, and again after a loss.

    Use it as a context manager. The agent itself has a `windagent.mqtt.session.Session`.
    """

    def __init__(self, settings: MqttSettings, *, subscriptions: Sequence[str]) -> None:
        self.subscribed = threading.Event()
        self.connection_count = 0
        self._settings, self._subscriptions = settings, subscriptions
        self._inbox: queue.SimpleQueue[InboundMessage] = queue.SimpleQueue()
        self._client = configured_client(settings)
        # An exception in a callback would end paho's thread, so they do next to nothing.
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = self._on_connect_fail
        self._client.on_subscribe = lambda *_: self.subscribed.set()
        self._client.on_disconnect = lambda *_: self.subscribed.clear()
        self._client.on_message = self._on_message

    def __enter__(self) -> Self:
        self._client.connect_async(self._settings.host, self._settings.port)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()
        del self._client  # its sockets close only when it is collected

    def receive(self, timeout_s: float) -> InboundMessage | None:
        """The next message, or None if none comes in time."""
        try:
            return self._inbox.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def publish(self, topic: str, content: object, *, retain: bool = False) -> MQTTMessageInfo:
        """Send JSON at QoS 1."""
        return self._client.publish(topic, json.dumps(content), qos=1, retain=retain)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            log.warning("the broker refused the connection: %s", reason)
        else:
            self.connection_count += 1
            client.subscribe([(topic, 1) for topic in self._subscriptions])

    def _on_connect_fail(self, *_: object) -> None:
        log.warning("no broker at %s:%d; trying again", self._settings.host, self._settings.port)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        payload = bytes(message.payload)
        self._inbox.put(
            InboundMessage(message.topic, payload, message.retain, self.connection_count)
        )
