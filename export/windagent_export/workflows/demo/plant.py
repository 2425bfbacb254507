"""The demo's wind farm: a broker, the agent with its live page, and SCADA from history."""

import json
import logging
import math
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from windagent.common import progress
from windagent.config import SiteConfig, load_site
from windagent.config.yaml_file import read_yaml
from windagent.errors import WindagentError
from windagent.history.load import History
from windagent.mqtt.link import Link
from windagent.mqtt.topics import Topics
from windagent.scada.replay import replay
from windagent.scada.replay_messages import publications
from windagent_export.workflows.demo.broker import HOST, embedded_broker, free_port

WATCHED_STEP_S = 2

_SILENCE_TIMEOUT_S = 60


@dataclass(frozen=True)
class Plant:
    """The demo's plant, which sends readings to a running agent and receives its messages."""

    config: SiteConfig
    page_url: str
    link: Link
    agent: "subprocess.Popen[bytes]"
    log_file: Path
    day_ahead: list[dict[str, Any]] = field(default_factory=list)
    """The day-ahead messages that have come so far."""

    def forecasts(self, history: History, from_s: int, until_s: int) -> list[dict[str, Any]]:
        """Replay a span as fast as is safe, and return the forecasts that it brought."""
        with _no_progress():
            replay(self.config, history, from_s, until_s, 0)
        topics, config = Topics(self.config.site.name), self.config
        count = len(self.day_ahead)
        messages = [
            self.next_message(topics.forecast) for _ in config.grid.between(from_s, until_s)
        ]
        count += sum(len(each.origins_between(from_s, until_s)) for each in config.products[1:])
        while len(self.day_ahead) < count:
            self.next_message(topics.day_ahead)
        return messages

    def replay_slowly(self, history: History, from_s: int, until_s: int) -> None:
        """Replay a span at a pace to watch."""
        grid, started_s = self.config.grid, time.monotonic()
        for each in publications(self.config, history, from_s, until_s, batch_s=math.inf):
            self._idle(started_s + WATCHED_STEP_S * (each.time_s - from_s) / grid.step_s)
            self.link.publish(each.topic, each.content)

    def stay(self) -> None:
        """Leave the agent running until this process is interrupted."""
        self._idle(math.inf)

    def next_message(self, topic: str) -> dict[str, Any]:
        """The agent's next message on a topic."""
        deadline_s = time.monotonic() + _SILENCE_TIMEOUT_S
        while message := self.link.receive(max(0, deadline_s - time.monotonic())):
            if message.topic == Topics(self.config.site.name).day_ahead:
                self.day_ahead.append(json.loads(message.payload))
            if message.topic == topic:
                return dict(json.loads(message.payload))
        raise self._fault("fell silent")

    def _idle(self, until_s: float) -> None:
        while (left_s := until_s - time.monotonic()) > 0:
            self.link.receive(min(left_s, 1))
            if self.agent.poll() is not None:
                raise self._fault("has stopped")

    def _fault(self, what: str) -> WindagentError:
        log = self.log_file.read_text(encoding="utf-8")
        return WindagentError(f"the agent {what}; its log ends:\n{log[-2000:]}")


@contextmanager
def running_plant(site_file: Path, bundle: Path, folder: Path) -> Iterator[Plant]:
    """The site's agent, online, with its files in `folder`. It ends with the block."""
    with ExitStack() as stack:
        for number in (signal.SIGTERM, signal.SIGHUP):  # or they would leave the agent behind
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        broker_port, page_port = stack.enter_context(embedded_broker()), free_port()
        live_file = _live_site_file(site_file, folder, broker_port, page_port)
        config, log_file = load_site(live_file), folder / "agent.log"
        topics = Topics(config.site.name)
        link = stack.enter_context(
            Link(config.mqtt, subscriptions=[topics.forecast, topics.day_ahead, topics.status])
        )
        program = [sys.executable, "-P", "-m", "windagent"]
        command = [*program, "run", "-c", live_file, "--bundle", bundle]
        log = stack.enter_context(log_file.open("wb"))
        agent = stack.enter_context(subprocess.Popen(list(map(str, command)), stderr=log))
        stack.callback(agent.terminate)
        plant = Plant(config, f"http://{HOST}:{page_port}/", link, agent, log_file)
        while not plant.next_message(topics.status)["online"]:
            pass
        yield plant


@contextmanager
def _no_progress() -> Iterator[None]:
    """The demo prints a forecast from each part of its replay, which other lines would bury."""
    level = progress.log.level
    progress.log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        progress.log.setLevel(level)


def _live_site_file(site_file: Path, folder: Path, broker_port: int, page_port: int) -> Path:
    """The site file, cut off from the user's own broker, sources, state and feed."""
    config, (_, given) = load_site(site_file), read_yaml(site_file)
    content = {key: section for key, section in given.items() if key not in ("scada", "updates")}
    weather = content.get("weather") or []
    entries = [content.get("history"), *(weather if isinstance(weather, list) else [weather])]
    for entry, section in zip(entries, (config.history, *config.weather_providers), strict=True):
        if entry and section:
            for key in ("folder", "open_meteo", "topic"):
                entry.pop(key, None)
            if section.files:
                entry["files"] = [str(path) for path in section.files]
    content["mqtt"] = {"host": HOST, "port": broker_port}
    content["agent"] = {"state_dir": "state", "clock": "data", "warm_start": True}
    content["agent"]["http"] = {"host": HOST, "port": page_port}
    path = folder / "live.yaml"
    path.write_text(yaml.safe_dump(content, allow_unicode=True, sort_keys=False), encoding="utf-8")
    return path
