"""Publication within the limits that a broker states when it accepts a connection."""

import time
from collections import deque
from itertools import count

from windagent.mqtt.connection import Connection

Answer = tuple[int, str | None]
"""The id of a publication, and the reason if it was refused."""


class Publisher:
    """The queue of a session's QoS 1 messages. They go out in order, and end with a connection."""

    def __init__(self) -> None:
        self._connection: Connection | None = None
        self._ids = count(1)
        self._waiting: deque[tuple[int, str, bytes, bool]] = deque()
        self._in_flight: dict[int, tuple[int, str]] = {}
        self._answers: list[Answer] = []
        self._refusals: dict[str, tuple[str, float]] = {}

    @property
    def is_busy(self) -> bool:
        """Whether any message still awaits its answer."""
        return bool(self._waiting or self._in_flight or self._answers)

    def use(self, connection: Connection | None) -> None:
        """Begin with a new connection, or with none."""
        self._connection = connection
        self._waiting.clear()
        self._in_flight.clear()

    def publish(self, topic: str, payload: bytes, *, retain: bool) -> int:
        """Send a message in its turn, and return the id that its answer will have."""
        assert self._connection
        publication, largest = next(self._ids), self._connection.largest_packet_bytes
        if _packet_bytes(topic, payload) > largest:
            reason = f"it is larger than the broker's Maximum Packet Size of {largest} bytes"
            self._answer(publication, topic, reason)
        else:
            self._waiting.append((publication, topic, payload, retain))
            self.flush()
        return publication

    def flush(self) -> None:
        """Send as many messages as the broker allows."""
        while self._connection and self._waiting:
            if len(self._in_flight) >= self._connection.most_in_flight:
                return
            client = self._connection.client
            publication, topic, payload, retain = self._waiting.popleft()
            self._in_flight[client.publish(topic, payload, 1, retain).mid] = publication, topic

    def hear(self, message_id: int, refusal: str | None) -> None:
        """Take the broker's answer to a message."""
        if sent := self._in_flight.pop(message_id, None):
            self._answer(*sent, refusal)

    def take_answers(self) -> list[Answer]:
        """The answers since the last call."""
        answers, self._answers = self._answers, []
        return answers

    def refusal(self, prefix: str, since_s: float) -> tuple[str, str] | None:
        """A topic under a prefix whose last message was refused since a monotonic time, and why."""
        for topic, (reason, at_s) in self._refusals.items():
            if topic.startswith(prefix) and at_s > since_s:
                return topic, reason
        return None

    def _answer(self, publication: int, topic: str, refusal: str | None) -> None:
        self._answers.append((publication, refusal))
        if refusal:
            self._refusals[topic] = refusal, time.monotonic()
        else:
            self._refusals.pop(topic, None)


def is_too_large(reason: str) -> bool:
    """Whether a publication was refused for its size, which only a new connection can change."""
    return "Packet Size" in reason


def refusal_text(topic: str, reason: str) -> str:
    """What to tell a person of a refused publication."""
    fix = "raise that limit" if is_too_large(reason) else "check its ACL"
    return f"the broker refuses {topic}: {reason}; {fix}"


def _packet_bytes(topic: str, payload: bytes) -> int:
    """The size of a PUBLISH of MQTT 5 at QoS 1, with no properties."""
    remaining = 2 + len(topic.encode()) + 2 + 1 + len(payload)
    return 1 + -(-remaining.bit_length() // 7) + remaining
