"""Trains, exports, starts the agent, replays the test span, and scores what the agent sent."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from windagent.config import SiteConfig, load_site
from windagent.errors import WindagentError
from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.results import Forecasts
from windagent.history import History, load_history
from windagent.scada.link import Link
from windagent.scada.replay import replay
from windagent.scada.topics import Topics
from windagent.settings.yaml_file import read_yaml
from windagent.signals import POWER
from windagent.times import format_time
from windagent_export.bundling import export
from windagent_export.demo.broker import HOST, embedded_broker
from windagent_training.training import fit_run

Say = Callable[[str], None]

_TEST_SHARE = 0.2
_MOST_TEST_STEPS = 1344
_SHOWN_FORECASTS = 14
_SILENCE_TIMEOUT_S = 60


def run_demo(site_file: Path, folder: Path, say: Say) -> Outcomes:
    """Run the chain for a site, with its working files in `folder`."""
    config = load_site(site_file)
    history = load_history(config)
    from_s, until_s = _test_span(history)
    say(f"Training on the history before {format_time(from_s, config.zone)}")
    run = fit_run(config, history, config.model.name, until_s=from_s)
    bundle = export(run, folder / "bundle")
    say(f"Exported bundle {bundle.id}; onnxruntime agrees with the trained model")

    with embedded_broker() as port:
        live_file = _live_site_file(site_file, config, folder, port)
        live = load_site(live_file)
        topics = Topics(config.site.name)
        with (
            Link(live.mqtt, subscriptions=[topics.forecast, topics.status]) as link,
            ThreadPoolExecutor(1) as pool,
            _agent(live_file, bundle.path, folder / "agent.log"),
        ):
            while not _next(link, topics.status, folder)["online"]:
                pass
            say(f"The agent is online; replaying into the broker at {HOST}:{port}\n")
            replaying = pool.submit(replay, live, history, from_s, until_s, 0)
            count = len(config.grid.between(from_s, until_s))
            messages = []
            for index in range(count):
                messages.append(_next(link, topics.forecast, folder))
                if index % max(1, count // _SHOWN_FORECASTS) == 0:
                    say(_line(messages[-1]))
            replaying.result()
    return Outcomes.of(config, Forecasts.from_messages(messages, config), history.series)


def _test_span(history: History) -> tuple[int, int]:
    """The end of the last long stretch of data, from one measured step to just past another."""
    measured_s = history.series.ends_s[np.isfinite(history.series[POWER])]
    count = max(1, min(_MOST_TEST_STEPS, int(_TEST_SHARE * len(measured_s))))
    measured_s = measured_s[len(measured_s) // 2 :]  # training keeps half at least
    spans_s = measured_s[count - 1 :] - measured_s[: len(measured_s) - count + 1]
    first = int(np.flatnonzero(spans_s <= 1.1 * spans_s.min())[-1])
    last_s = min(measured_s[first + count - 1], history.readings[POWER].ends_s[-1])
    return int(measured_s[first]), int(last_s) + 1


def _live_site_file(site_file: Path, config: SiteConfig, folder: Path, port: int) -> Path:
    """The site file, cut off from the user's own broker, state and feed."""
    _, given = read_yaml(site_file)
    kept = ("site", "forecast", "history", "signals", "weather")
    content = {key: given[key] for key in kept if given.get(key)}
    for key, section in (("history", config.history), ("weather", config.weather)):
        if section and section.files:
            content[key]["files"] = [str(path) for path in section.files]
    content["mqtt"] = {"host": HOST, "port": port}
    content["agent"] = {"state_dir": "state", "clock": "data", "warm_start": True}
    path = folder / "live.yaml"
    path.write_text(yaml.safe_dump(content, allow_unicode=True, sort_keys=False), encoding="utf-8")
    return path


@contextmanager
def _agent(site_file: Path, bundle: Path, log_file: Path) -> Iterator[None]:
    command = [sys.executable, "-m", "windagent", "run", "-c", site_file, "--bundle", bundle]
    with log_file.open("wb") as log, subprocess.Popen(list(map(str, command)), stderr=log) as agent:
        try:
            yield
        finally:
            agent.terminate()


def _next(link: Link, topic: str, folder: Path) -> dict[str, Any]:
    deadline_s = time.monotonic() + _SILENCE_TIMEOUT_S
    while message := link.receive(max(0, deadline_s - time.monotonic())):
        if message.topic == topic:
            return dict(json.loads(message.payload))
    log = (folder / "agent.log").read_text(encoding="utf-8")
    raise WindagentError(f"the agent fell silent; its log ends:\n{log[-2000:]}")


def _line(message: dict[str, Any]) -> str:
    first, last, unit = message["points"][0], message["points"][-1], message["unit"]
    return (
        f"{message['origin']}  {message['quality']:<8}  next step {first['mean']:7.2f} {unit}, "
        f"lead {last['lead']} {last['mean']:7.2f} {unit} "
        f"(90%: {last['p05']:.2f} to {last['p95']:.2f})"
    )
