"""The agent's pages: /healthz and /metrics. They only read what the loop last left for them."""

import json
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector
from prometheus_client.exposition import generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from windagent.errors import ConfigError
from windagent.forecast.health import Quality
from windagent.service.status import COUNTS
from windagent.settings.agent import HttpSettings

_CLIENT_TIMEOUT_S = 5
_STOP_WITHIN_S = 0.1


class View(NamedTuple):
    """The agent as pages see it. `alive` says that its loop and its sources go round."""

    status: Mapping[str, Any]
    forecast: Mapping[str, Any] | None
    alive: bool


class Page(NamedTuple):
    """An answer."""

    content_type: str
    body: bytes
    code: HTTPStatus = HTTPStatus.OK


def _healthz(view: View) -> Page:
    """200 while forecasts are made and can reach the broker, whatever their quality."""
    healthy = view.alive and view.status["broker"]["delivering"]
    body = {"healthy": healthy} | {key: view.status[key] for key in ("quality", "problems")}
    code = HTTPStatus.OK if healthy else HTTPStatus.SERVICE_UNAVAILABLE
    return Page("application/json", json.dumps(body).encode(), code)


def _metrics(view: View) -> Page:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_StatusCollector(view.status))
    return Page(CONTENT_TYPE_LATEST, generate_latest(registry))


PAGES: dict[str, Callable[[View], Page]] = {"/healthz": _healthz, "/metrics": _metrics}


class _StatusCollector(Collector):
    def __init__(self, status: Mapping[str, Any]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status, broker = self._status, self._status["broker"]
        for name, count in status["counts"].items():
            yield CounterMetricFamily(f"windagent_{name}", COUNTS[name], count)
        origin_s = datetime.fromisoformat(status["origin"]).timestamp() if status["origin"] else 0
        for name, meaning, value in (
            ("origin_timestamp_seconds", "The last forecast's origin", origin_s),
            ("broker_connected", "Whether the broker is connected", broker["connected"]),
            ("unsent_forecasts", "Forecasts in the outbox", broker["unsent_forecasts"]),
            ("problems", "Problems that the status lists", len(status["problems"])),
        ):
            yield GaugeMetricFamily(f"windagent_{name}", meaning, value)
        qualities = {quality.value: quality == status["quality"] for quality in Quality}
        for name, meaning, label, values in (
            ("quality", "The last forecast's quality", "quality", qualities),
            ("model_info", "The model that serves", "model", {status["model"] or "none": 1}),
            ("data_age_seconds", "The newest reading's age", "signal", status["data_age_s"]),
            ("accuracy_percent", "Recent forecasts' scores", "score", status["accuracy"]),
        ):
            family = GaugeMetricFamily(f"windagent_{name}", meaning, labels=[label])
            for key, value in values.items():
                if value is not None:
                    family.add_metric([key], value)
            yield family


@contextmanager
def serving_pages(settings: HttpSettings, look: Callable[[], View]) -> Iterator[None]:
    """Answer requests on threads of their own, for as long as the block lasts."""

    class Handler(BaseHTTPRequestHandler):
        timeout = _CLIENT_TIMEOUT_S

        def do_GET(self) -> None:
            if (make := PAGES.get(self.path.partition("?")[0])) is None:
                self.send_error(HTTPStatus.NOT_FOUND)
                return
            page = make(look())
            self.send_response(page.code)
            self.send_header("Content-Type", page.content_type)
            self.send_header("Content-Length", str(len(page.body)))
            self.end_headers()
            self.wfile.write(page.body)

        def log_message(self, *_: object) -> None:
            """A scrape is no news."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET

        def server_bind(self) -> None:
            """Unlike its parent's, this asks no name server for our own name."""
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self.socket.bind(self.server_address)

        def handle_error(self, *_: object) -> None:
            """Nor is a client that hangs up."""

    try:
        server = Server((settings.host, settings.port), Handler)
    except OSError as error:
        raise ConfigError(
            f"cannot listen on {settings.host}:{settings.port}: {error.strerror}; change agent.http"
        ) from error
    with server:
        threading.Thread(target=server.serve_forever, args=[_STOP_WITHIN_S], daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
