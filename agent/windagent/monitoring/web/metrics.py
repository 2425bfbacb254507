"""The status as Prometheus reads it."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector
from prometheus_client.exposition import generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from windagent.forecast.quality import Quality
from windagent.monitoring.counts import COUNTS


def exposition(status: Mapping[str, Any]) -> tuple[str, bytes]:
    """The content type and the text of the status's metrics, and the process's."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_StatusCollector(status))
    return CONTENT_TYPE_LATEST, generate_latest(registry)


class _StatusCollector(Collector):
    """A Prometheus collector that turns one status message into metrics."""

    def __init__(self, status: Mapping[str, Any]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status, broker = self._status, self._status["broker"]
        drift = status["drift"] or {}
        drift_scores = {name: drift.get(name) for name in ("skill", "coverage_90")}
        provider_ages_s = status.get("provider_age_s", {})
        for name, count in status["counts"].items():
            yield CounterMetricFamily(f"windagent_{name}", COUNTS[name], count)
        for name, meaning, value in (
            ("broker_connected", "Whether the broker is connected", broker["connected"]),
            ("unsent_forecasts", "Forecasts in the outbox", broker["unsent_forecasts"]),
            ("problems", "Problems that the status lists", len(status["problems"])),
            ("update_due", "Whether the model has slipped for days", bool(drift.get("warning"))),
            ("weather_age_seconds", "The newest weather run's age", status.get("weather_age_s")),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"windagent_{name}", meaning, value)
        yield from _by_label(
            ("data_age_seconds", "The newest reading's age", "signal", status["data_age_s"]),
            ("provider_age_seconds", "A provider's newest run's age", "provider", provider_ages_s),
            ("drift_percent", "The last scored days' scores", "score", drift_scores),
        )
        yield from _product_metrics("", status)
        if day_ahead := status.get("day_ahead"):
            yield from _product_metrics("day_ahead_", day_ahead)
            name, meaning = "day_ahead_next_origin_timestamp_seconds", "The next time of issue"
            yield GaugeMetricFamily(
                f"windagent_{name}", meaning, _seconds(day_ahead["next_origin"])
            )


def _product_metrics(prefix: str, state: Mapping[str, Any]) -> Iterator[Metric]:
    name = f"windagent_{prefix}origin_timestamp_seconds"
    yield GaugeMetricFamily(name, "The last forecast's origin", _seconds(state["origin"]))
    qualities = {quality.value: quality == state["quality"] for quality in Quality}
    yield from _by_label(
        (f"{prefix}quality", "The last forecast's quality", "quality", qualities),
        (f"{prefix}model_info", "The model that serves", "model", {state["model"] or "none": 1}),
        (f"{prefix}accuracy_percent", "Recent forecasts' scores", "score", state["accuracy"]),
    )


def _by_label(*gauges: tuple[str, str, str, Mapping[str, Any]]) -> Iterator[Metric]:
    """Gauges from their name, their meaning, a label, and the value for each text of that label."""
    for name, meaning, label, values in gauges:
        family = GaugeMetricFamily(f"windagent_{name}", meaning, labels=[label])
        for key, value in values.items():
            if value is not None:
                family.add_metric([key], value)
        yield family


def _seconds(time: str | None) -> float:
    return datetime.fromisoformat(time).timestamp() if time else 0
