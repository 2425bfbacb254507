"""Connection to the broker, in the newest MQTT version that it supports."""

import select
import time
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from windagent.config.mqtt import MqttSettings
from windagent.mqtt.client import configured_client

_KEEPALIVE_S = 30
_CLEAN_KEEPALIVE_S = 15  # a dead connection shows within twice this, and held values last as long
_ANSWER_TIMEOUT_S = 10
_TRIAL_TIMEOUT_S = 1  # some brokers without MQTT 5 meet it with silence
_MOST_UNACKNOWLEDGED = 1000
_UNSUPPORTED_VERSION = 132
_LARGEST_PACKET_BYTES = 1 << 28


class Connection(NamedTuple):
    """A client that the broker has accepted. `resumed` says that it still had the session.

    The last two fields are the broker's Receive Maximum and Maximum Packet Size.
    """

    client: Client
    protocol: str
    resumed: bool
    most_in_flight: int
    largest_packet_bytes: int


def connect(
    settings: MqttSettings, client_id: str, will: tuple[str, bytes] | None, *, afresh: bool = False
) -> Connection:
    """Connect, however long it takes, or raise what went wrong.

    With a last `will` the session is persistent, and without one it is clean. `afresh` drops a
    session that the broker kept, and the messages that wait in it.
    """
    durable = will is not None
    for protocol in ("5", "3.1.1") if settings.protocol == "auto" else (settings.protocol,):
        client = configured_client(settings, client_id, version_5=protocol == "5", durable=durable)
        if will:
            client.will_set(*will, qos=1, retain=True)
        if connection := _handshake(client, settings, protocol, durable=durable):
            if not (afresh and connection.resumed):
                return connection
            close_socket(client)
            # MQTT 3.1.1 can only drop a session by a visit with a clean one.
            connect(settings.but(protocol=protocol), client_id, None).client.disconnect()
            return connect(settings, client_id, will)
    raise ConnectionError("it did not accept MQTT; check mqtt.protocol and mqtt.tls")


def close_socket(client: Client) -> None:
    """Close a client's socket without sending DISCONNECT."""
    if connection := client.socket():
        connection.close()


def _handshake(
    client: Client, settings: MqttSettings, protocol: str, *, durable: bool
) -> Connection | None:
    """None if the broker does not seem to speak this version."""
    answers = []
    client.on_connect = lambda _client, _data, *answer: answers.append(answer)
    options: dict[str, Any] = {}
    if protocol == "5" and durable:
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = int(settings.session_expiry.total_seconds())
        properties.ReceiveMaximum = _MOST_UNACKNOWLEDGED
        options = {"clean_start": False, "properties": properties}
    keepalive_s = _KEEPALIVE_S if durable else _CLEAN_KEEPALIVE_S
    client.connect(settings.host, settings.port, keepalive_s, **options)
    on_trial = protocol == "5" and settings.protocol == "auto"
    deadline_s = time.monotonic() + (_TRIAL_TIMEOUT_S if on_trial else _ANSWER_TIMEOUT_S)
    while not answers and (connection := client.socket()) and time.monotonic() < deadline_s:
        select.select([connection], [], [], 0.1)
        client.loop_write()
        client.loop_read()  # one packet, so none of the backlog is read here
    if answers and not answers[0][1].is_failure:
        flags, _, limits = answers[0]
        most = client.max_inflight_messages
        most = min(most, getattr(limits, "ReceiveMaximum", most))
        largest = getattr(limits, "MaximumPacketSize", _LARGEST_PACKET_BYTES)
        return Connection(client, protocol, flags.session_present, most, largest)
    close_socket(client)
    if answers and answers[0][1].value != _UNSUPPORTED_VERSION:
        raise ConnectionError(f"it refused the connection: {answers[0][1]}")
    return None
