"""A mock of Open-Meteo's Single Runs service on loopback, with its replies, errors and limits."""

import json
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from windagent.timeseries.times import HOUR_S

HOST = "127.0.0.1"
ARCHIVE_START_S = datetime(2024, 3, 14, tzinfo=UTC).timestamp()
LIMITS = {
    "Minutely": (60, 600, "in one minute"),
    "Hourly": (HOUR_S, 5000, "in the next hour"),
    "Daily": (24 * HOUR_S, 10_000, "tomorrow"),
}


def true_wind_ms(times_s):
    """The wind that the mock forecasts. Its last hours do not tell its next ones."""
    periods_h = np.array([7.3, 11.9, 19.1, 31.7, 53.3, 89.9])
    phases = 2 * np.pi * np.asarray(times_s)[:, None] / HOUR_S / periods_h
    return (8.5 + 1.7 * np.sin(phases).sum(axis=1)).clip(0.3)


def refusal(status, reason):
    return status, json.dumps({"error": True, "reason": reason}).encode()


def limit_exceeded(name):
    return refusal(429, f"{name} API request limit exceeded. Please try again {LIMITS[name][2]}.")


@dataclass
class MockOpenMeteo:
    """The service's state. `scripted` replies come first; one with no status hangs up."""

    scripted: list = field(default_factory=list)
    by_run: dict = field(default_factory=dict)
    published_after_s: float = 6 * HOUR_S
    clock: object = time.time
    port: int = 0
    paths: list = field(default_factory=list)
    queries: list = field(default_factory=list)
    calls: dict = field(default_factory=dict)
    limited_count: int = 0

    @property
    def url(self):
        return f"http://{HOST}:{self.port}/v1/forecast"

    def reply(self, path, query):
        self.paths.append(path)
        self.queries.append(query)
        if self.scripted:
            return self.scripted.pop(0)
        if "apikey" in query:  # this is the free host
            return 303, b""
        for name, (span_s, most, _) in LIMITS.items():
            window = name, self.clock() // span_s
            self.calls[window] = self.calls.get(window, 0) + 1
            if self.calls[window] > most:
                self.limited_count += 1
                return limit_exceeded(name)
        if "run" not in query:
            return refusal(400, "Parameter 'run' is required")
        return self.by_run.get(query["run"]) or self._run(query)

    def _run(self, query):
        issued_s = int(datetime.fromisoformat(query["run"]).replace(tzinfo=UTC).timestamp())
        published = ARCHIVE_START_S <= issued_s <= time.time() - self.published_after_s
        if not published or issued_s % (6 * HOUR_S):
            which = f"Model: {query['models']}, run: {query['run']}Z"
            return refusal(400, f"The requested model run is not available. {which}")
        times_s = issued_s + HOUR_S * np.arange(int(query.get("forecast_hours", 168)))
        errors = np.random.default_rng(issued_s).normal(0, 0.5, len(times_s))
        unit, factor = ("m/s", 1) if query.get("wind_speed_unit") == "ms" else ("km/h", 3.6)
        wind = factor * (true_wind_ms(times_s) + errors).clip(0)
        known = {
            "wind_speed_100m": (unit, wind),
            "wind_speed_10m": (unit, 0.7 * wind),
            "wind_direction_100m": ("°", times_s / 1000 % 360),
            "temperature_2m": ("°C", 10 + 5 * np.sin(times_s / 13751)),
        }
        stamps = np.datetime_as_string(times_s.astype("datetime64[s]"), "m")
        form = query.get("timeformat", "iso8601")
        units, hourly = (
            {"time": form},
            {"time": (times_s if form == "unixtime" else stamps).tolist()},
        )
        for variable in query["hourly"].split(","):
            units[variable], values = known.get(variable, ("undefined", None))
            hourly[variable] = [None] * len(times_s) if values is None else values.round(1).tolist()
        content = {"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}
        return 200, json.dumps(content).encode()


@contextmanager
def mock_open_meteo(**state):
    """The running mock."""
    service = MockOpenMeteo(**state)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked = urlsplit(self.path)
            status, body = service.reply(asked.path, dict(parse_qsl(asked.query)))
            if status:
                self.send_response(status)
                # It stands for the `customer-` host, and stays on loopback.
                twin = f"http://{HOST}:{service.port}/customer-{self.path[1:]}"
                self.send_header("Location", twin)
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer((HOST, 0), Handler) as server:
        service.port = server.server_port
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield service
        finally:
            server.shutdown()
