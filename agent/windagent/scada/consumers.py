"""Consumers of report-by-exception sources: state machines that are given the time."""

from abc import ABC, abstractmethod
from typing import Any

from windagent.config import SiteConfig
from windagent.scada.gateways import Gateways
from windagent.scada.sample_and_hold import SampleAndHold
from windagent.scada.tags import TurbineRegistry
from windagent.timeseries.readings import Reading


class Consumer(ABC):
    """A consumer of a report-by-exception source.

    It takes a connection's events, and gives regular readings and commands. It does no I/O.
    """

    subscriptions: list[str]

    @abstractmethod
    def take(self, topic: str, payload: bytes, now_s: float, retained: bool) -> None:
        """Take a message. One that cannot be used raises `BadMessageError`."""

    @abstractmethod
    def readings(self, now_s: float) -> list[Reading]:
        """The readings that have fallen due."""

    @abstractmethod
    def disconnected(self, now_s: float) -> None:
        """Forget every value: changes may be missed from now on."""

    @abstractmethod
    def status(self) -> dict[str, Any]:
        """Its state, fit for JSON."""

    def commands(self, now_s: float) -> list[tuple[str, bytes]]:
        """The topics and payloads to publish now."""
        return []


class HeldGateways(Consumer):
    """The consumer for the gateways that have `hold`, which send only changes."""

    def __init__(self, config: SiteConfig) -> None:
        self._gateways = Gateways(config, TurbineRegistry(config))
        self._holds = {
            gateway.topic: SampleAndHold(config, gateway.hold.total_seconds())
            for gateway in config.scada.gateways
            if gateway.hold
        }
        self.subscriptions = list(self._holds)

    def take(self, topic: str, payload: bytes, now_s: float, retained: bool) -> None:
        gateway = self._gateways.of(topic)
        if gateway and gateway.settings.hold:
            changes = gateway.decode(topic, payload, now_s, retained)
            self._holds[gateway.settings.topic].change(changes, now_s)

    def readings(self, now_s: float) -> list[Reading]:
        return [reading for hold in self._holds.values() for reading in hold.take(now_s)]

    def disconnected(self, now_s: float) -> None:
        for hold in self._holds.values():
            hold.release(now_s)

    def status(self) -> dict[str, Any]:
        return {"held_tags": sum(map(len, self._holds.values()))}
