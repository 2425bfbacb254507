"""Decodes windagent's own `scada` and `weather` messages."""

import json
import math
from collections.abc import Mapping
from zoneinfo import ZoneInfo

import numpy as np

from windagent.config import SiteConfig
from windagent.errors import ConfigError
from windagent.quality import screen_readings
from windagent.scada.readings import BadMessageError, Reading, WeatherRun
from windagent.settings.signals import SignalSettings
from windagent.times import parse_time

__all__ = ["BadMessageError", "Reading", "WeatherRun", "decode_scada", "decode_weather"]


def decode_scada(payload: bytes, config: SiteConfig) -> list[Reading]:
    """The readings of one row, or of a list of rows."""
    content = _parse(payload)
    return _readings(content if isinstance(content, list) else [content], config.signals, config)


def decode_weather(payload: bytes, config: SiteConfig) -> WeatherRun:
    """One run."""
    content = _parse(payload)
    if config.weather is None:
        raise BadMessageError("the site file has no `weather` section")
    if not isinstance(content, dict) or not isinstance(content.get("rows"), list):
        raise BadMessageError("a weather message is an object with `issued` and a list of `rows`")
    issued_s = _stamp(content, "issued", config.zone)
    return WeatherRun(issued_s, _readings(content["rows"], config.weather.signals, config))


def _parse(payload: bytes) -> object:
    try:
        return json.loads(payload, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise BadMessageError(f"not JSON: {error}") from error


def _readings(
    rows: list[object], signals: Mapping[str, SignalSettings], config: SiteConfig
) -> list[Reading]:
    readings = []
    for row in rows:
        if not isinstance(row, dict) or not row.keys() & signals.keys():
            raise BadMessageError(f"a row is an object with `time` and any of {', '.join(signals)}")
        time_s = _stamp(row, "time", config.zone)
        for name in row.keys() & signals.keys():
            given, signal = math.nan if row[name] is None else row[name], signals[name]
            if not isinstance(given, float | bool):
                raise BadMessageError(f"`{name}` is not a number")
            values = signal.conversion.to_standard(np.array([given], float))
            screened, _ = screen_readings(values, signal.kind, config.site.capacity_mw)
            readings.append(Reading(name, time_s, float(screened[0])))
    return readings


def _stamp(fields: Mapping[str, object], key: str, zone: ZoneInfo) -> float:
    try:
        return parse_time(str(fields.get(key))[:64], zone)
    except ConfigError as error:
        raise BadMessageError(f"`{key}`: {error}") from error
