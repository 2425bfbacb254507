"""Message intake: decoding that no bad message can stop."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence

from paho.mqtt.client import MQTTMessage

from windagent.config import SiteConfig
from windagent.errors import BadMessageError
from windagent.mqtt.topics import Topics
from windagent.scada.decoding import Decoder
from windagent.scada.outage_message import decode_outages
from windagent.timeseries.outages import Outage
from windagent.timeseries.readings import Decoded
from windagent.timeseries.times import Now

log = logging.getLogger(__name__)

_MOST_LOGGED_A_MINUTE = 10
_LONGEST_COMPLAINT = 300


class Intake:
    """The intake of MQTT messages. A bad one is counted and logged, and changes nothing."""

    def __init__(
        self,
        config: SiteConfig,
        on_update: Callable[[], None],
        on_plan: Callable[[list[Outage]], None] | None = None,
    ) -> None:
        self.counts = Counter[str]()
        self.last_complaint: str | None = None
        self._decoder, self._on_update = Decoder(config), on_update
        self._update_topic = Topics(config.site.name).update
        self.subscriptions = [*self._decoder.subscriptions, self._update_topic]
        self._config, self._on_plan, self._plan_topic = config, on_plan, None
        if config.outages and config.outages.topic:
            self._plan_topic = Topics(config.site.name).outages
            self.subscriptions.append(self._plan_topic)
        self._minute, self._logged_count = 0.0, 0

    def decode(self, messages: Sequence[MQTTMessage], now: Now) -> list[Decoded]:
        """The content of the good messages, and the refusal of each bad one."""
        contents = []
        self.counts["messages"] += len(messages)
        for message in messages:
            topic = "a topic that is not text"
            try:
                topic = message.topic
                if topic == self._update_topic:
                    self._on_update()
                elif topic == self._plan_topic and self._on_plan:
                    self._on_plan(decode_outages(bytes(message.payload), self._config))
                else:
                    payload, retained = bytes(message.payload), message.retain
                    contents.append(self._decoder.decode(topic, payload, now.wall_s, retained))
            except Exception as error:  # unacknowledged, it would come again, and again
                fault = str(error) if isinstance(error, BadMessageError) else repr(error)
                self._complain(f"on {topic}: {fault}"[:_LONGEST_COMPLAINT], now)
                contents.append(Decoded(refusal=self.last_complaint))
        return contents

    def _complain(self, text: str, now: Now) -> None:
        self.counts["bad_messages"] += 1
        self.last_complaint = text if text.isprintable() else ascii(text)[1:-1]
        if self._minute != now.steady_s // 60:
            self._minute, self._logged_count = now.steady_s // 60, 0
        self._logged_count += 1
        if self._logged_count <= _MOST_LOGGED_A_MINUTE:
            log.warning("set aside a message %s", self.last_complaint)
        if self._logged_count == _MOST_LOGGED_A_MINUTE:
            log.warning("further bad messages of this minute are only counted")
