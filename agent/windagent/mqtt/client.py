"""Clients of the plant's broker, with the site file's TLS and credentials."""

import json
import logging
import os
import queue
import socket
import ssl
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from windagent.errors import ConfigError
from windagent.settings.mqtt import MqttSettings, TlsSettings

log = logging.getLogger(__name__)

PASSWORD_CREDENTIAL = "mqtt-password"


def configured_client(
    settings: MqttSettings, client_id: str = "", *, version_5: bool = False, durable: bool = False
) -> Client:
    """A paho client that is ready to connect. An unusable TLS or password file is a `ConfigError`.

    Unless asked, or told by the site file, it speaks 3.1.1, as every broker does. Its session is
    clean; a `durable` one outlives the connection, and its owner acknowledges each message.
    """
    version_5 = version_5 or settings.protocol == "5"
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if version_5 else not durable,
        protocol=MQTTProtocolVersion.MQTTv5 if version_5 else MQTTProtocolVersion.MQTTv311,
        reconnect_on_failure=not durable,
        manual_ack=durable,
    )
    client.reconnect_delay_set(1, 30)
    client.on_socket_open = _send_without_delay
    if settings.username is not None:
        client.username_pw_set(settings.username, _password(settings))
    if settings.tls:
        client.tls_set_context(_tls_context(settings.tls))
    return client


def _send_without_delay(_client: Client, _data: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _password(settings: MqttSettings) -> str | None:
    path = settings.password_file
    if path is None:
        folder = os.environ.get("CREDENTIALS_DIRECTORY")
        path = Path(folder or "", PASSWORD_CREDENTIAL)
        if not folder or not path.exists():
            return None
    try:
        return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise ConfigError(f"mqtt.password_file: cannot read {path}: {error.strerror}") from error
    except UnicodeError:  # its text would quote the password
        raise ConfigError(f"mqtt.password_file: {path} is not UTF-8; save it as that") from None


class _TlsSocket(ssl.SSLSocket):
    """paho leaves the socket of a failed handshake open, and retries can go on for months."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _tls_context(tls: TlsSettings) -> ssl.SSLContext:
    place = f"mqtt.tls.ca_file: cannot load {tls.ca_file}"
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
        if tls.cert_file:
            place = f"mqtt.tls: cannot load {tls.cert_file} with {tls.key_file or 'its own key'}"
            context.load_cert_chain(tls.cert_file, tls.key_file, password="")  # never prompt
    except OSError as error:
        raise ConfigError(
            f"{place}: {error.strerror or error}; give readable PEM files without a passphrase"
        ) from error
    context.sslsocket_class = _TlsSocket
    return context


class Message(NamedTuple):
    """A message from the broker. `connection` is the link's `connection_count` as it came."""

    topic: str
    payload: bytes
    retained: bool
    connection: int


class Link:
    """A simple client for tools: it connects in the background, and again after a loss.

    Use it as a context manager. The agent itself has a `windagent.scada.session.Session`.
    """

    def __init__(self, settings: MqttSettings, *, subscriptions: Sequence[str]) -> None:
        self.subscribed = threading.Event()
        self.connection_count = 0
        self._settings, self._subscriptions = settings, subscriptions
        self._inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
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
            self.connection_count += 1
            client.subscribe([(topic, 1) for topic in self._subscriptions])

    def _on_connect_fail(self, *_: object) -> None:
        log.warning("no broker at %s:%d; trying again", self._settings.host, self._settings.port)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        payload = bytes(message.payload)
        self._inbox.put(Message(message.topic, payload, message.retain, self.connection_count))
