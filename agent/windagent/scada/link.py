"""A connection to the broker, which hands messages over through a queue."""

import json
import logging
import queue
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion

from windagent.settings.mqtt import MqttSettings

log = logging.getLogger(__name__)


class Message(NamedTuple):
    """A message from the broker."""

    topic: str
    payload: bytes
    retained: bool


class Link:
    """Connects in the background, and again after a loss. Use it as a context manager."""

    def __init__(
        self,
        settings: MqttSettings,
        *,
        subscriptions: Sequence[str],
        will: tuple[str, object] | None = None,
    ) -> None:
        self.subscribed = threading.Event()
        self._settings, self._subscriptions = settings, subscriptions
        self._inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(1, 30)
        if will:
            self._client.will_set(will[0], json.dumps(will[1]), qos=1, retain=True)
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

    def receive(self, timeout_s: float) -> Message | None:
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
            client.subscribe([(topic, 1) for topic in self._subscriptions])

    def _on_connect_fail(self, *_: object) -> None:
        log.warning("no broker at %s:%d; trying again", self._settings.host, self._settings.port)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._inbox.put(Message(message.topic, bytes(message.payload), message.retain))
