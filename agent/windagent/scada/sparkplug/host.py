"""A Sparkplug host, which follows one group's edge nodes through births, data and deaths."""

import logging
import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from windagent.cleaning.payloads import over_limit
from windagent.config import SiteConfig
from windagent.config.gateways import TURBINE, SparkplugSettings
from windagent.config.site import MOST_TURBINES
from windagent.errors import BadMessageError
from windagent.scada.consumers import Consumer
from windagent.scada.sample_and_hold import SampleAndHold
from windagent.scada.sparkplug.catalog import Catalog
from windagent.scada.sparkplug.payloads import Message, parse, rebirth_request
from windagent.scada.tags import LONGEST_TAG, TagMap, TurbineRegistry, tag_pattern
from windagent.timeseries.readings import Reading

log = logging.getLogger(__name__)

REORDER_S = 2
SHORTEST_REBIRTH_PAUSE_S = 30
_LONGEST_REBIRTH_PAUSE_S = 900
_REMEMBERED = 32
_MOST_WAITING = 32
_KNOWN_TAGS_PER_LIMIT = 10
_LEVELS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}


class _Event(NamedTuple):
    """A message from `owner`, which is `node` or `node/device`."""

    kind: str
    owner: str
    message: Message


@dataclass
class _Session:
    """A node's session, from birth to death. If the birth was missed, it has no `next_seq`."""

    wants_birth: bool
    bd_seq: float | None = None
    next_seq: int | None = None
    catalogs: dict[str, Catalog] = field(default_factory=dict)
    waiting: dict[int, _Event] = field(default_factory=dict)
    gap_since_s: float = 0
    seen: deque[tuple[int, float]] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))


class SparkplugHost(Consumer):
    """A host application that only listens, but for the rebirth requests it is allowed."""

    def __init__(self, settings: SparkplugSettings, config: SiteConfig) -> None:
        self.subscriptions = [f"spBv1.0/{settings.group}/#"]
        self._settings, self._limits = settings, config.scada.limits
        self._tags, self._registry = TagMap(settings.tags, config), TurbineRegistry(config)
        self._hold = SampleAndHold(config)
        nodes = {tag.split("/")[0] for tag in settings.tags}
        self._node_patterns = [tag_pattern(node) for node in nodes]
        self._named_nodes = [node for node in nodes if TURBINE not in node]
        self._sessions = {node: _Session(wants_birth=True) for node in self._named_nodes}
        self._asked: dict[str, tuple[float, float]] = {}
        self._gap_count = 0

    def take(self, topic: str, payload: bytes, now_s: float, retained: bool) -> None:
        levels = topic.split("/")
        # Sparkplug retains nothing, so what is retained is of unknown age.
        if retained or len(levels) < 4 or _LEVELS.get(levels[2]) != len(levels):
            return
        kind, node = levels[2:4]
        if len(topic) > LONGEST_TAG or not any(p.fullmatch(node) for p in self._node_patterns):
            return
        event = _Event(kind, "/".join(levels[3:]), parse(payload, self._limits))
        self._check_room(node, event)
        if kind == "NDEATH":
            self._die(node, event.message, now_s)
        elif kind == "NBIRTH":
            self._end_session(node, now_s)
            seq = event.message.seq or 0
            session = self._sessions[node] = _Session(
                False, _bd_seq(event.message), (seq + 1) % 256
            )
            self._apply(session, event, now_s)
        else:
            self._sequence(node, event, now_s)

    def readings(self, now_s: float) -> list[Reading]:
        for node, session in self._sessions.items():
            if session.waiting and abs(now_s - session.gap_since_s) >= REORDER_S:
                self._give_up_waiting(node, session, now_s)
        return self._hold.take(now_s)

    def commands(self, now_s: float) -> list[tuple[str, bytes]]:
        if not self._settings.rebirth:
            return []
        due = [n for n, s in self._sessions.items() if s.wants_birth and self._may_ask(n, now_s)]
        return [(f"spBv1.0/{self._settings.group}/NCMD/{n}", rebirth_request(now_s)) for n in due]

    def disconnected(self, now_s: float) -> None:
        self._hold.release(now_s)
        nodes = {*self._sessions, *self._named_nodes}
        self._sessions = {node: _Session(wants_birth=True) for node in nodes}

    def status(self) -> dict[str, Any]:
        sessions = self._sessions.values()
        return {
            "nodes_online": sum(session.next_seq is not None for session in sessions),
            "nodes_awaiting_birth": sum(session.wants_birth for session in sessions),
            "sequence_gaps": self._gap_count,
            "held_tags": len(self._hold),
        }

    def awaited(self) -> str | None:
        unread = [
            node
            for node, session in self._sessions.items()
            if (session.wants_birth and not session.catalogs)
            or any(catalog.has_unknown_alias for catalog in session.catalogs.values())
        ]
        if not unread:
            return None
        fix = "restart the node, or set scada.sparkplug.rebirth to true"
        if self._settings.rebirth:
            fix = (
                "it does not answer the request for one. Check that it runs, that the group and "
                f"its name are right, and that the ACL lets the agent read {self.subscriptions[0]} "
                "and write its NCMD"
            )
        return f"the Sparkplug node {min(unread)!r} cannot be read until its next birth; {fix}"

    def _check_room(self, node: str, event: _Event) -> None:
        if node not in self._sessions and len(self._sessions) >= MOST_TURBINES:
            raise BadMessageError(f"more than {MOST_TURBINES} nodes")
        session = self._sessions.get(node)
        if event.kind.endswith("BIRTH") or session is None or event.owner not in session.catalogs:
            known = sum(
                len(catalog) + 1
                for other in self._sessions.values()
                for owner, catalog in other.catalogs.items()
                if owner != event.owner and not (event.kind == "NBIRTH" and other is session)
            )
            most = _KNOWN_TAGS_PER_LIMIT * self._limits.tags
            if known + event.message.metric_count > most and not event.kind.endswith("DEATH"):
                raise over_limit(f"the nodes have more than {most} metrics in all", "tags")

    def _die(self, node: str, death: Message, now_s: float) -> None:
        """A broker can deliver an old connection's will after the new connection's birth."""
        session = self._sessions.get(node)
        if session and session.bd_seq in (None, _bd_seq(death)):
            log.warning("Sparkplug node %r went offline", node)
            self._end_session(node, now_s)

    def _end_session(self, node: str, now_s: float) -> None:
        if session := self._sessions.pop(node, None):
            self._release(session, now_s)

    def _release(self, session: _Session, now_s: float) -> None:
        for catalog in session.catalogs.values():
            self._hold.release(now_s, catalog.streams)

    def _sequence(self, node: str, event: _Event, now_s: float) -> None:
        """Apply a message in its turn. A node and its devices share one count."""
        session = self._sessions.setdefault(node, _Session(wants_birth=True))
        seq = event.message.seq
        if seq is not None and math.isfinite(event.message.time_s):
            # By its timestamp too, since a node whose new birth was missed uses the numbers again.
            if (seq, event.message.time_s) in session.seen:
                return
            session.seen.append((seq, event.message.time_s))
        if seq is None or session.next_seq is None:
            self._apply(session, event, now_s)
        elif (seq + 1) % 256 != session.next_seq:  # else it repeats the last
            if not session.waiting:
                session.gap_since_s = now_s
            session.waiting[seq] = event
            self._drain(session, now_s)
            if len(session.waiting) > _MOST_WAITING:
                self._give_up_waiting(node, session, now_s)

    def _drain(self, session: _Session, now_s: float) -> None:
        while session.next_seq is not None and session.next_seq in session.waiting:
            event = session.waiting.pop(session.next_seq)
            session.next_seq = (session.next_seq + 1) % 256
            self._apply(session, event, now_s)

    def _give_up_waiting(self, node: str, session: _Session, now_s: float) -> None:
        """The lost message may have changed any value, so none is held any longer."""
        if not session.wants_birth:
            log.warning("a message from Sparkplug node %r was lost; its birth is needed", node)
        self._gap_count += 1
        session.wants_birth = True
        while session.waiting:
            self._release(session, now_s)
            session.next_seq = _earliest(list(session.waiting))
            self._drain(session, now_s)

    def _apply(self, session: _Session, event: _Event, now_s: float) -> None:
        kind, owner, message = event
        if not kind.endswith("DATA") and owner in session.catalogs:
            self._hold.change((), now_s, message.time_s)
            self._hold.release(now_s, session.catalogs.pop(owner).streams)
        if kind == "DDEATH":
            return
        born = kind.endswith("BIRTH")
        if not born and not session.catalogs:
            log.warning("Sparkplug data from %r came with no birth; aliases need one", owner)
        if owner not in session.catalogs:
            session.catalogs[owner] = Catalog(owner, self._tags, message.metrics if born else ())
        catalog = session.catalogs[owner]
        changes = list(catalog.changes(message.metrics))
        session.wants_birth |= catalog.incomplete
        self._registry.admit([change.turbine for change, _ in changes], now_s)
        live = [change for change, historical in changes if not historical]
        if born:  # its timestamps tell when each value last changed, maybe long before
            live = [change._replace(time_s=message.time_s) for change in live]
        self._hold.change(live, now_s, message.time_s)
        self._hold.backfill([change for change, historical in changes if historical], now_s)

    def _may_ask(self, node: str, now_s: float) -> bool:
        """Rate-limit the requests to a node, the more the longer they go on."""
        asked_s, pause_s = self._asked.get(node, (-math.inf, 0))
        waited_s = abs(now_s - asked_s)
        if waited_s < pause_s:
            return False
        if len(self._asked) > 2 * MOST_TURBINES:
            self._asked = {name: ask for name, ask in self._asked.items() if name in self._sessions}
        longer_s = min(2 * pause_s, _LONGEST_REBIRTH_PAUSE_S)
        self._asked[node] = now_s, longer_s if waited_s < 2 * pause_s else SHORTEST_REBIRTH_PAUSE_S
        return True


def _earliest(seqs: list[int]) -> int:
    """The first to be sent of some neighbours in a count that wraps."""
    return min(seqs, key=lambda seq: (seq - seqs[0] + 128) % 256)


def _bd_seq(message: Message) -> float | None:
    return next((metric.sent for metric in message.metrics if metric.name == "bdSeq"), None)
