"""Replay: publishes a site's history no faster than an agent can take it."""

import json
import logging
import math
import time
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING

from windagent.common.progress import progress
from windagent.config import SiteConfig
from windagent.errors import ConfigError, DataError, WindagentError
from windagent.mqtt.link import InboundMessage, Link
from windagent.mqtt.topics import Topics
from windagent.scada.replay_messages import Publication, publications
from windagent.timeseries.signals import POWER
from windagent.timeseries.times import format_time, parse_time

if TYPE_CHECKING:
    from windagent.history.load import History

log = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 10
AGENT_START_S = 5
AGENT_PATIENCE_S = BROKER_PATIENCE_S = 60
BLIND_MESSAGES_PER_S = 500

_POLL_S = 0.2
_BATCH_WALL_S = 0.1
# Mosquitto keeps 1,000 messages for a client and drops the rest, so far fewer may be unanswered.
_MANY_UNANSWERED = 300
_MOST_STEPS_AHEAD, _FEWEST_STEPS_AHEAD = 8, 3


def replay(
    config: SiteConfig, history: "History", from_s: float, until_s: float, speed: float
) -> int:
    """Publish a span `speed` times as fast as it happened. Returns the number of messages.

    At any speed, it waits for a running agent to keep up, since brokers drop long backlogs.
    """
    if not speed >= 0:
        raise ConfigError("the speed must be 0 or more")
    timestamps_s = history.readings[POWER].ends_s
    wanted_s = timestamps_s[(timestamps_s >= from_s) & (timestamps_s < until_s)]
    if not len(wanted_s):
        first, last = (format_time(timestamps_s[end], config.zone) for end in (0, -1))
        raise DataError(
            f"no reading lies in that span; the history runs from {first} to {last}, "
            "so choose --from and --until within that"
        )
    from_s = max(from_s, timestamps_s[0])
    topics, count = Topics(config.site.name), 0
    batch_s = speed * _BATCH_WALL_S or math.inf
    with (
        Link(config.mqtt, subscriptions=[topics.forecast, topics.status]) as link,
        progress("replaying readings", len(wanted_s)) as advance,
    ):
        sender = _Sender(link, config, from_s)
        sender.find_agent()
        started_s = time.monotonic()
        try:
            for publication in publications(config, history, from_s, until_s, batch_s=batch_s):
                if speed:
                    sender.listen_until(started_s + (publication.time_s - wanted_s[0]) / speed)
                sender.send(publication)
                count += 1
                sent = int(wanted_s.searchsorted(publication.time_s, side="right"))
                advance(format_time(publication.time_s, config.zone), sent - advance.done)
        except KeyboardInterrupt:
            log.warning("interrupted; %s", sender.how_to_resume())
            raise
    return count


class _Sender:
    """The replay's publisher, with flow control.

    It takes each forecast as the agent's receipt for the messages up to its origin.
    With no agent that follows the replay there are no receipts, and it keeps to a gentle rate.
    """

    def __init__(self, link: Link, config: SiteConfig, from_s: float) -> None:
        self._link, self._config, self._topics = link, config, Topics(config.site.name)
        self._broker = f"{config.mqtt.host}:{config.mqtt.port}"
        self._from_s = self._sent_s = from_s
        self._unanswered: deque[Publication] = deque(maxlen=_MANY_UNANSWERED)
        self._open_steps_s: deque[int] = deque(maxlen=_MOST_STEPS_AHEAD + 1)
        self._followed = self._overtaken = False
        self._published_at_s = self._advanced_at_s = self._origin_s = -math.inf
        # The link's connections: the one that carried all unanswered messages, and the one on
        # which the agent last said that it is online.
        self._sent_on, self._online_on = 1, 0

    def find_agent(self) -> None:
        """Wait for the broker, and a little for an agent that is still starting."""
        if not self._link.subscribed.wait(CONNECT_TIMEOUT_S):
            raise ConfigError(
                f"no broker answers at {self._broker}; "
                "start one, or set mqtt.host and mqtt.port in the site file"
            )
        if self._config.agent.clock == "wall":
            log.warning(
                "an agent on the wall clock stores these readings but forecasts only for the "
                "present; for forecasts of this span, set `agent: {clock: data}` in the site file"
            )
            return
        deadline_s = time.monotonic() + AGENT_START_S
        while not self._online and time.monotonic() < deadline_s:
            self._listen(_POLL_S)
        if not self._online:
            log.warning("no agent is online at %s, so these messages may reach none", self._broker)

    def listen_until(self, due_s: float) -> None:
        """Pass the time up to a moment of `time.monotonic`."""
        while (left_s := due_s - time.monotonic()) > 0:
            self._listen(min(left_s, _POLL_S))

    def send(self, publication: Publication) -> None:
        """Publish one message, once that is safe."""
        self._listen(0)
        self._wait_for_agent()
        if not self._followed or len(self._unanswered) == _MANY_UNANSWERED:
            self.listen_until(self._published_at_s + 1 / BLIND_MESSAGES_PER_S)
        self._unanswered.append(publication)
        if publication.topic == self._topics.scada:
            self._sent_s = publication.time_s
            if (end_s := self._config.grid.ceil(publication.time_s)) not in self._open_steps_s:
                self._open_steps_s.append(end_s)
        self._publish(publication)
        self._recover()

    def how_to_resume(self) -> str:
        """The option that starts again at the first message which may not have arrived."""
        unsure = self._unanswered and self._expects_forecasts()
        time_s = max(self._from_s, self._unanswered[0].time_s if unsure else self._sent_s)
        step_start_s = self._config.grid.ceil(time_s) - self._config.grid.step_s
        return (
            f"go on with --from {format_time(max(self._from_s, step_start_s), self._config.zone)}"
        )

    @property
    def _online(self) -> bool:
        return self._online_on == self._link.connection_count

    @property
    def _cut_off(self) -> bool:
        return not self._link.subscribed.is_set() or self._link.connection_count != self._sent_on

    def _expects_forecasts(self) -> bool:
        awaited = self._online_on > 0 and self._config.agent.clock == "data"
        return self._followed or (awaited and not self._overtaken)

    def _is_ahead(self) -> bool:
        many = len(self._unanswered) == _MANY_UNANSWERED
        most_steps = _FEWEST_STEPS_AHEAD if many else _MOST_STEPS_AHEAD
        return self._expects_forecasts() and len(self._open_steps_s) > most_steps

    def _wait_for_agent(self) -> None:
        since_s = time.monotonic()
        while self._is_ahead():
            self._listen_for_agent(since_s)
            self._recover()

    def _listen_for_agent(self, since_s: float) -> None:
        if time.monotonic() - max(since_s, self._advanced_at_s) > AGENT_PATIENCE_S:
            raise WindagentError(
                f"the agent has sent no forecast for {AGENT_PATIENCE_S} s; "
                f"look at its log, then {self.how_to_resume()}"
            )
        self._listen(_POLL_S)

    def _recover(self) -> None:
        """Repeat what a broker that restarted may have lost, once the agent is back as well.

        Any sooner, the agent might get only the later messages, and its receipt would cover all.
        """
        while self._cut_off:
            if not self._link.subscribed.wait(BROKER_PATIENCE_S):
                raise self._broker_gone()
            connection, since_s = self._link.connection_count, time.monotonic()
            expected, unsure = self._expects_forecasts(), list(self._unanswered)
            while expected and not self._online:
                self._listen_for_agent(since_s)
            self._sent_on, self._advanced_at_s = connection, time.monotonic()
            for publication in unsure if expected else unsure[-1:]:
                self._publish(publication)

    def _publish(self, publication: Publication) -> None:
        """Return when the broker has the message, or when there is a need to `_recover`."""
        if self._cut_off:
            return
        receipt = self._link.publish(publication.topic, publication.content)
        self._published_at_s = time.monotonic()
        with suppress(RuntimeError):  # how paho says that the connection went just now
            while not receipt.is_published() and not self._cut_off:
                if time.monotonic() - self._published_at_s > BROKER_PATIENCE_S:
                    raise self._broker_gone()
                receipt.wait_for_publish(_POLL_S)

    def _broker_gone(self) -> WindagentError:
        return WindagentError(
            f"the broker at {self._broker} has been gone for {BROKER_PATIENCE_S} s; "
            f"start it, then {self.how_to_resume()}"
        )

    def _listen(self, timeout_s: float) -> None:
        while message := self._link.receive(timeout_s):
            timeout_s = 0
            try:
                self._hear(message)
            except (ValueError, LookupError, TypeError, RecursionError, ConfigError):
                log.debug("ignored a message on %s that is not an agent's", message.topic)
        if not self._cut_off:
            self._take_receipt()

    def _hear(self, message: InboundMessage) -> None:
        content = json.loads(message.payload)
        if message.topic == self._topics.status:
            self._online_on = message.connection if content["online"] else 0
            is_current = content["online"] and content.get("origin")
        else:
            is_current = not message.retained  # which an earlier agent may have left
        if is_current:
            origin_s = parse_time(str(content["origin"]), self._config.zone)
            if origin_s != self._origin_s:
                self._origin_s, self._advanced_at_s = origin_s, time.monotonic()

    def _take_receipt(self) -> None:
        origin_s = self._origin_s
        if origin_s > self._config.grid.ceil(self._sent_s):
            if not self._overtaken and self._config.agent.clock == "data":
                log.warning(
                    "the agent has already forecast from %s, and will not forecast before that; "
                    "give it `agent: {clock: data}` and an empty state_dir",
                    format_time(origin_s, self._config.zone),
                )
            self._overtaken, self._followed = True, False
        elif origin_s >= self._from_s and self._open_steps_s:
            self._followed = True
            while self._unanswered and self._unanswered[0].time_s <= origin_s:
                self._unanswered.popleft()
            while self._open_steps_s and self._open_steps_s[0] <= origin_s:
                self._open_steps_s.popleft()
