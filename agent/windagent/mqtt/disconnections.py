"""The record of lost connections, which outlasts the quick reconnection that hides each one."""

import math

SESSION_TAKEN_OVER = 0x8E
_ORDINARY_REASONS = (0x00, 0x8B)  # a normal disconnection, and a broker that shuts down
_BRIEF_S = 30  # two clients that evict each other each wait 10 s at most
_BRIEF_IN_A_ROW = 3


class Disconnections:
    """Why the broker ended a session's connections. Times are on the monotonic clock."""

    def __init__(self) -> None:
        self._brief_count = 0
        self._evicted_at_s = self._explained_at_s = -math.inf
        self._reason = ""

    def note(self, reason: tuple[int, str] | None, began_s: float, now_s: float) -> None:
        """Note a lost connection, with the code and the text of its DISCONNECT if it had one."""
        code, text = reason or (0, "")
        if code not in (SESSION_TAKEN_OVER, *_ORDINARY_REASONS):
            self._reason, self._explained_at_s, self._brief_count = text, now_s, 0
            return
        self._brief_count = self._brief_count + 1 if now_s - began_s < _BRIEF_S else 0
        if code == SESSION_TAKEN_OVER or self._brief_count >= _BRIEF_IN_A_ROW:
            self._evicted_at_s = now_s

    def note_failed_attempt(self) -> None:
        """A broker that is away explains the losses before."""
        self._brief_count = 0

    def is_evicted(self, now_s: float) -> bool:
        """Whether another client seems to use the same ID. Not every broker says so."""
        return now_s - self._evicted_at_s < _BRIEF_S

    def reason_since(self, from_s: float) -> str | None:
        """The broker's last complaint, if it came after a time."""
        return self._reason if self._explained_at_s > from_s else None
