"""From a message on the agent's connection to readings and weather runs."""

from windagent.config import SiteConfig
from windagent.scada.native import decode_scada, decode_weather
from windagent.scada.readings import Decoded
from windagent.scada.topics import Topics


class Decoder:
    """Decodes the topics in `subscriptions`. It does no I/O and reads no clock."""

    def __init__(self, config: SiteConfig) -> None:
        self._config, self._topics = config, Topics(config.site.name)
        self.subscriptions = [self._topics.scada, self._topics.weather]

    def decode(self, topic: str, payload: bytes, arrived_s: float, retained: bool) -> Decoded:
        """A message's content. One that cannot be used raises `BadMessageError`."""
        if topic == self._topics.weather:
            return Decoded(runs=[decode_weather(payload, self._config)])
        return Decoded(decode_scada(payload, self._config))
