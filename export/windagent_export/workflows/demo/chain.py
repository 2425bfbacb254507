"""The demo's steps: train, export, start the agent, replay the test span, and write a report."""

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from windagent.config import SiteConfig, load_site
from windagent.config.product import ProductName
from windagent.evaluation.by_day_ahead import describe_days_ahead
from windagent.evaluation.metrics import describe
from windagent.evaluation.outcomes import Outcomes
from windagent.evaluation.report import write_report
from windagent.forecast.bundle.loading import Bundle
from windagent.forecast.results import Forecasts
from windagent.history.load import History, load_history
from windagent.timeseries.signals import POWER
from windagent.timeseries.times import format_time
from windagent_export.bundling import export
from windagent_export.workflows.demo.plant import WATCHED_STEP_S, Plant, running_plant
from windagent_training.day_ahead.training import fit_day_ahead
from windagent_training.training import fit_run

Say = Callable[[str], None]

_TEST_SHARE = 0.2
_MOST_TEST_STEPS = 1344
_PARTS, _WATCHED_PARTS = 14, 3


def run_demo(site_file: Path, folder: Path, report: Path, say: Say, *, keep_open: bool) -> None:
    """Run the chain for a site, with its working files in `folder`.

    With `keep_open`, the end of the span is kept back from the report, to be watched on the page.
    """
    config = load_site(site_file)
    history = load_history(config)
    cuts_s = _cuts_s(history, *_test_span(history))
    say(f"Training on the history before {format_time(cuts_s[0], config.zone)}")
    bundle = trained_bundle(config, history, cuts_s[0], folder)
    say(f"Exported bundle {bundle.id}; onnxruntime agrees with the trained model")

    scored_s = cuts_s[: max(2, len(cuts_s) - _WATCHED_PARTS)] if keep_open else cuts_s
    with running_plant(site_file, bundle.path, folder) as plant:
        broker = f"{plant.config.mqtt.host}:{plant.config.mqtt.port}"
        say(f"The agent is online; replaying into the broker at {broker}")
        say(f"The live page is at {plant.page_url}\n")
        messages = []
        for from_s, until_s in pairwise(scored_s):
            if part := plant.forecasts(history, from_s, until_s):
                say(_line(part[0]))
                messages += part
        outcomes = Outcomes.of(config, Forecasts.from_messages(messages, config), history.series)
        say(f"\n{len(messages)} forecasts for {config.site.name} arrived over MQTT")
        say(describe(outcomes.scores(), config.target))
        write_report(report, outcomes, bundle, history, title=f"Replay of {config.site.name}")
        say(f"The report is in {report}")
        if plant.day_ahead:
            _score_day_ahead(plant.day_ahead, config, history, bundle, say)
        if keep_open:
            _show(plant, history, scored_s[-1], cuts_s[-1], say)


def trained_bundle(config: SiteConfig, history: History, until_s: float, folder: Path) -> Bundle:
    """A bundle in `folder` with each of the site's products, from the history before a time."""
    run = fit_run(config, history, config.model.name, until_s=until_s)
    if config.day_ahead:
        run = run.with_day_ahead(fit_day_ahead(config, history, until_s=until_s))
    return export(run, folder / "bundle")


def _score_day_ahead(
    messages: list[dict[str, Any]], config: SiteConfig, history: History, bundle: Bundle, say: Say
) -> None:
    forecasts = Forecasts.from_messages(messages, config, ProductName.DAY_AHEAD)
    climatology = bundle.manifest.climatology
    outcomes = Outcomes.of(config, forecasts, history.series, history.weather, climatology)
    say(f"\n{len(messages)} day-ahead forecasts arrived too; the last was")
    say(_line(messages[-1]))
    for line in describe_days_ahead(outcomes):
        say(line)


def _show(plant: Plant, history: History, from_s: int, until_s: int, say: Say) -> None:
    with suppress(KeyboardInterrupt):
        say(f"\nThe replay goes on at {plant.page_url} with a step every {WATCHED_STEP_S} s")
        say("Press Ctrl-C to end the demo")
        plant.replay_slowly(history, from_s, until_s)
        say("The replay has ended; the page stays open")
        plant.stay()


def _test_span(history: History) -> tuple[int, int]:
    """The end of the last long stretch of data, from one measured step to just past another."""
    measured_s = history.series.ends_s[np.isfinite(history.series[POWER])]
    count = max(1, min(_MOST_TEST_STEPS, int(_TEST_SHARE * len(measured_s))))
    measured_s = measured_s[len(measured_s) // 2 :]  # training keeps half at least
    spans_s = measured_s[count - 1 :] - measured_s[: len(measured_s) - count + 1]
    first = int(np.flatnonzero(spans_s <= 1.1 * spans_s.min())[-1])
    last_s = min(measured_s[first + count - 1], history.readings[POWER].ends_s[-1])
    return int(measured_s[first]), int(last_s) + 1


def _cuts_s(history: History, from_s: int, until_s: int) -> list[int]:
    """The span in parts. Each ends just past a reading, so the agent closes all of its steps."""
    timestamps_s = history.readings[POWER].ends_s
    timestamps_s = timestamps_s[(timestamps_s >= from_s) & (timestamps_s < until_s)]
    parts = [part for part in np.array_split(timestamps_s, _PARTS) if len(part)]
    return [from_s, *sorted({int(part[-1]) + 1 for part in parts})]


def _line(message: dict[str, Any]) -> str:
    first, last, unit = message["points"][0], message["points"][-1], message["unit"]
    has_90 = last.keys() >= {"p05", "p95"}
    interval = f" (90%: {last['p05']:.2f} to {last['p95']:.2f})" if has_90 else ""
    return (
        f"{message['origin']}  {message['quality']:<8}  next step {first['mean']:7.2f} {unit}, "
        f"lead {last['lead']} {last['mean']:7.2f} {unit}{interval}"
    )
