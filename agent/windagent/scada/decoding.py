"""Decoding of the messages on the agent's own connection into readings and weather runs."""

from windagent.config import SiteConfig
from windagent.mqtt.topics import Topics
from windagent.scada.gateways import Gateways
from windagent.scada.native import NativeDecoder
from windagent.scada.tags import TurbineRegistry
from windagent.timeseries.readings import Decoded


class Decoder:
    """The decoder of the topics in `subscriptions`. It does no I/O and reads no clock.

    Gateways with `hold` need a clock, so they run among the sources and not here.
    """

    def __init__(self, config: SiteConfig) -> None:
        topics, registry = Topics(config.site.name), TurbineRegistry(config)
        self._scada_topic = topics.scada
        owners = {own.topic: own.name for own in config.weather_providers if own.topic}
        self._weather_topics = {topics.weather: None, **owners}
        self._native, self._gateways = NativeDecoder(config, registry), Gateways(config, registry)
        mapped = [gateway.topic for gateway in config.scada.gateways if not gateway.hold]
        self.subscriptions = [topics.scada, *self._weather_topics, *mapped]

    def decode(self, topic: str, payload: bytes, arrived_s: float, retained: bool) -> Decoded:
        """A message's content. One that cannot be used raises `BadMessageError`."""
        if topic == self._scada_topic:
            return Decoded(self._native.readings(payload, arrived_s))
        if topic in self._weather_topics:
            return Decoded(runs=self._native.runs(payload, arrived_s, self._weather_topics[topic]))
        gateway = self._gateways.of(topic)
        if gateway is None or gateway.settings.hold:
            return Decoded()
        readings = gateway.decode(topic, payload, arrived_s, retained)
        return Decoded(readings, stamped_here=not gateway.settings.time)
