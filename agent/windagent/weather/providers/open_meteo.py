"""A weather provider that fetches forecasts from Open-Meteo."""

import http.client
import math
import time
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

from windagent.cleaning.conversion import converter
from windagent.cleaning.payloads import parse_json
from windagent.common.background import BackgroundSource
from windagent.common.text import quoted
from windagent.config import SiteConfig
from windagent.config.scada import OpenMeteoSettings
from windagent.errors import BadMessageError, ConfigError, os_errors_as
from windagent.timeseries.readings import Decoded, Deliver, Reading, WeatherRun
from windagent.timeseries.signals import Kind, standard_unit, unit_named
from windagent.timeseries.times import HOUR_S, format_time
from windagent.timeseries.timestamps import epoch_seconds

_TIMEOUT_S = 30
_FIRST_RETRY_S = 60
_PAST_HOURS, _SPARE_HOURS = 6, 48  # the spare ones carry the agent through a loss of the network


class OpenMeteo(BackgroundSource):
    """The Open-Meteo client. It asks only the site file's address, with no redirect or proxy."""

    def __init__(self, settings: OpenMeteoSettings, config: SiteConfig, deliver: Deliver) -> None:
        super().__init__("open_meteo")
        self._settings, self._config, self._deliver = settings, config, deliver
        self._key = _read_key(settings.api_key_file) if settings.api_key_file else None
        self._last_run: str | None = None

    def run(self) -> None:
        interval_s, retry_s = self._settings.interval.total_seconds(), _FIRST_RETRY_S
        pause_s = 0.0
        while not self.stopping.wait(pause_s):
            try:
                run = decode_reply(*self._fetch(), self._config, math.floor(time.time()))
            except (OSError, UnicodeError, http.client.HTTPException, BadMessageError) as error:
                problem = f"{self._settings.url}: {str(error) or type(error).__name__}"
                self._report(problem.replace(self._key, "***") if self._key else problem)
                pause_s = min(retry_s, interval_s)
                retry_s = min(2 * retry_s, HOUR_S)
            else:
                self._last_run = format_time(run.issued_s, self._config.zone)
                self._deliver(Decoded(runs=[run]))
                pause_s, retry_s = interval_s, _FIRST_RETRY_S

    def status(self) -> dict[str, Any]:
        return {"last_run": self._last_run, **super().status()}

    def _fetch(self) -> tuple[int, bytes]:
        url = urlsplit(self._settings.url)
        secure = url.scheme == "https"
        connect = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        most_bytes = self._config.scada.limits.message_kib * 1024
        deadline_s = time.monotonic() + _TIMEOUT_S
        with closing(connect(url.netloc, timeout=_TIMEOUT_S)) as connection:
            connection.request("GET", f"{url.path or '/'}?{self._query()}")
            with connection.getresponse() as reply:
                body = b""
                while len(body) <= most_bytes and (part := reply.read1(65536)):
                    body += part
                    if time.monotonic() > deadline_s:
                        raise TimeoutError("timed out")
                return reply.status, body

    def _query(self) -> str:
        settings = self._settings
        horizon_s = self._config.forecast.horizon * self._config.grid.step_s
        query = {
            "latitude": settings.latitude,
            "longitude": settings.longitude,
            "hourly": ",".join(dict.fromkeys(settings.variables.values())),
            "wind_speed_unit": "ms",
            "timeformat": "unixtime",
            "past_hours": _PAST_HOURS,
            "forecast_hours": math.ceil(horizon_s / HOUR_S) + _SPARE_HOURS,
            "models": settings.model,
            "apikey": self._key,
        }
        return urlencode({key: value for key, value in query.items() if value is not None})


def decode_reply(status: int, body: bytes, config: SiteConfig, fetched_s: float) -> WeatherRun:
    """The weather run in a reply. It has no issue time, so the time of the fetch is used."""
    if status != http.client.OK:
        raise BadMessageError(f"HTTP {status}{_reason(body, config)}")
    assert config.scada.open_meteo is not None
    assert config.weather is not None
    content = parse_json(body, config.scada.limits)
    times_s = [epoch_seconds(timestamp, "s") for timestamp in _column(content, "time")]
    readings = []
    for name, variable in config.scada.open_meteo.variables.items():
        signal, values = config.weather.signals[name], _column(content, variable)
        if len(values) != len(times_s):
            raise BadMessageError(f"`{variable}` and `time` differ in length")
        convert = converter(signal, config, unit=_unit(content, variable, signal.kind))
        readings += [
            Reading(name, time_s, math.nan if value is None else convert(value))
            for time_s, value in zip(times_s, values, strict=True)
        ]
    if all(math.isnan(reading.value) for reading in readings):
        raise BadMessageError("every value is missing; check that the model has these variables")
    return WeatherRun(fetched_s, readings)


def _member(content: Any, *keys: str) -> Any:
    for key in keys:
        content = content.get(key) if isinstance(content, dict) else None
    return content


def _column(content: Any, variable: str) -> list[Any]:
    column = _member(content, "hourly", variable)
    if not isinstance(column, list) or not all(isinstance(v, float | int | None) for v in column):
        raise BadMessageError(f"the reply has no numbers under `hourly.{variable}`")
    return column


def _unit(content: Any, variable: str, kind: Kind) -> str:
    """The reply's own unit, or else the standard one, which is what the query asks for."""
    given = _member(content, "hourly_units", variable)
    if given is None or kind is Kind.OTHER:
        return standard_unit(kind)
    unit = unit_named(str(given), kind)
    if unit is None:
        raise BadMessageError(f"`{variable}` comes in {quoted(given)}, which is no unit of {kind}")
    return unit


def _reason(body: bytes, config: SiteConfig) -> str:
    try:
        reason = _member(parse_json(body, config.scada.limits), "reason")
    except BadMessageError:
        return ""
    return f": {reason[:300]!r}" if isinstance(reason, str) else ""


def _read_key(path: Path) -> str:
    with os_errors_as(ConfigError, f"scada.open_meteo.api_key_file: cannot read {path}"):
        return path.read_text(encoding="utf-8-sig", errors="replace").strip()
