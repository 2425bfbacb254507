"""Publishes a site's history as the messages that its SCADA and weather service would send."""

import heapq
import json
import math
import time
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from windagent.config import SiteConfig
from windagent.errors import ConfigError, DataError
from windagent.history import History
from windagent.scada.link import Link
from windagent.scada.topics import Topics
from windagent.settings.signals import SignalSettings
from windagent.times import DAY_S, format_time, parse_time

_CONNECT_TIMEOUT_S = 10
_AGENT_TIMEOUT_S = 5
_MOST_STEPS_AHEAD = 8


class Publication(NamedTuple):
    """A message, and the moment in history at which it was sent."""

    time_s: float
    topic: str
    content: object


def publications(
    config: SiteConfig, history: History, from_s: float, until_s: float
) -> Iterator[Publication]:
    """The span's messages in order, led by the weather runs that were at hand when it began."""
    weather = _weather(config, history, from_s, until_s)
    scada = _scada(config, history, from_s, until_s)
    return heapq.merge(weather, scada, key=attrgetter("time_s"))


def replay(
    config: SiteConfig, history: History, from_s: float, until_s: float, speed: float
) -> int:
    """Publish a span `speed` times as fast as it happened. Returns the number of messages.

    At any speed, it waits for a running agent to keep up, since brokers drop long backlogs.
    """
    stamps_s = history.readings["power"].ends_s
    if not ((stamps_s >= from_s) & (stamps_s < until_s)).any():
        first, last = (format_time(stamps_s[end], config.zone) for end in (0, -1))
        raise DataError(f"the history runs from {first} to {last}; choose a span within that")
    from_s = max(from_s, stamps_s[0])
    topics, count = Topics(config.site.name), 0
    with Link(config.mqtt, subscriptions=[topics.forecast]) as link:
        if not link.subscribed.wait(_CONNECT_TIMEOUT_S):
            raise ConfigError(
                f"no broker answers at {config.mqtt.host}:{config.mqtt.port}; "
                "start one, or set mqtt.host and mqtt.port in the site file"
            )
        started_s, pace = time.monotonic(), _Pace(link, config, from_s)
        for publication in publications(config, history, from_s, until_s):
            if speed:
                due_s = started_s + (publication.time_s - from_s) / speed
                time.sleep(max(0, due_s - time.monotonic()))
            link.publish(publication.topic, publication.content).wait_for_publish(30)
            count += 1
            if publication.topic == topics.scada:
                pace.wait_for_agent(publication.time_s)
    return count


class _Pace:
    """Holds the replay back while an agent's forecasts lag behind it."""

    def __init__(self, link: Link, config: SiteConfig, from_s: float) -> None:
        self._link, self._config = link, config
        self._origin_s, self._answering = from_s, True

    def wait_for_agent(self, time_s: float) -> None:
        while True:
            behind = time_s - self._origin_s > _MOST_STEPS_AHEAD * self._config.grid.step_s
            message = self._link.receive(_AGENT_TIMEOUT_S if behind and self._answering else 0)
            if message is None:
                self._answering &= not behind
                return
            if not message.retained:
                self._origin_s = parse_time(
                    json.loads(message.payload)["origin"], self._config.zone
                )
                self._answering = True


def _scada(
    config: SiteConfig, history: History, from_s: float, until_s: float
) -> Iterator[Publication]:
    rows: dict[float, dict[str, float]] = {}
    for name, readings in history.readings.items():
        wanted = (readings.ends_s >= from_s) & (readings.ends_s < until_s)
        stamps_s, values = readings.ends_s[wanted].tolist(), readings.values[wanted].tolist()
        for time_s, value in zip(stamps_s, values, strict=True):
            rows.setdefault(time_s, {})[name] = value
    for time_s, values_by_name in sorted(rows.items()):
        row = _row(time_s, values_by_name, config.signals, config)
        yield Publication(time_s, Topics(config.site.name).scada, row)


def _weather(
    config: SiteConfig, history: History, from_s: float, until_s: float
) -> Iterator[Publication]:
    rows = history.weather.rows
    wanted = (rows.arrived_s < until_s) & (rows.valid_s >= from_s - DAY_S)
    order = np.lexsort((rows.valid_s, rows.issued_s, rows.arrived_s))
    order = order[(wanted & np.isfinite(rows.values).any(axis=1))[order]]
    if config.weather is None or not len(order):
        return
    for run in np.split(order, np.flatnonzero(np.diff(rows.issued_s[order])) + 1):
        content = {
            "issued": format_time(rows.issued_s[run[0]], config.zone),
            "rows": [
                _row(
                    rows.valid_s[row],
                    dict(zip(rows.kinds, rows.values[row].tolist(), strict=True)),
                    config.weather.signals,
                    config,
                )
                for row in run
            ],
        }
        yield Publication(rows.arrived_s[run[0]], Topics(config.site.name).weather, content)


def _row(
    time_s: float,
    values: Mapping[str, float],
    signals: Mapping[str, SignalSettings],
    config: SiteConfig,
) -> dict[str, object]:
    row: dict[str, object] = {"time": format_time(time_s, config.zone)}
    for name, value in values.items():
        given = float(signals[name].conversion.from_standard(np.array(value)))
        row[name] = None if math.isnan(given) else round(given, 9)
    return row
