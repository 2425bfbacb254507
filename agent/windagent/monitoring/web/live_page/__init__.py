"""The live page: its files, and the content that its script asks for every few seconds."""

import math
import zlib
from importlib.resources import files
from typing import Any

import numpy as np

from windagent.evaluation.metrics import barely_moved, levels_among
from windagent.monitoring.accuracy import SCORED_ORIGINS
from windagent.monitoring.drift import DAYS
from windagent.monitoring.web.view import View
from windagent.timeseries.times import format_time, parse_time

FILES = {
    path: (f"{content_type}; charset=utf-8", files(__name__).joinpath(name).read_bytes())
    for path, name, content_type in (
        ("/", "index.html", "text/html"),
        ("/live.css", "live.css", "text/css"),
        ("/live.js", "live.js", "text/javascript"),
        ("/panels.js", "panels.js", "text/javascript"),
        ("/chart.js", "chart.js", "text/javascript"),
        ("/day_ahead.js", "day_ahead.js", "text/javascript"),
        ("/text.js", "text.js", "text/javascript"),
        ("/icon.svg", "icon.svg", "image/svg+xml"),
    )
}
"""The content type and the bytes at each path."""

_EDITION = zlib.crc32(b"".join(body for _, body in FILES.values()))
_LATEST_FORECAST_S = 60
_REPLAY_ENDS_AFTER_S = 10


def content(view: View) -> dict[str, Any]:
    """All that the page shows. Times carry the site's offset, and the page prints them as given."""
    config, manifest = view.config, view.bundle.manifest if view.bundle else None
    recent = _recent(view)
    values = np.array([step["value"] for step in recent], float)
    return {
        "edition": _EDITION,
        "state": state(view),
        "time": format_time(math.floor(view.wall_s), config.zone),
        "idle_s": round(view.idle_s),
        "timezone": config.site.timezone,
        "step_s": config.grid.step_s,
        "target": config.target.model_dump() | {"is_power": config.forecasts_power},
        "recent": recent,
        "unusable": _unusable(view),
        "is_steady": barely_moved(values, config.target.full_scale),
        "scored_s": SCORED_ORIGINS * config.grid.step_s,
        "forecast": view.forecast,
        "status": view.status,
        "model": manifest
        and {"kind": manifest.model, "trained_until": _local(manifest.trained_until, view)},
        "likely_ramp": config.ramps.raise_at,
        "drift_days": DAYS,
    }


def day_ahead(view: View) -> dict[str, Any] | None:
    """The day-ahead forecast, with only the quantiles that are drawn. It is asked for once."""
    if (message := view.day_ahead) is None:
        return None
    bands = _bands(list(levels_among(message["points"][0])))
    names = ["time", "mean", "declared", *(name for band in bands.values() for name in band)]
    points = [{name: point[name] for name in names} for point in message["points"]]
    return {**message, "points": points, "bands": bands}


def state(view: View) -> str:
    """`live` only if the forecast is that of the present step, by the agent's own clock."""
    config = view.config
    if not view.alive:
        return "stalled"
    if view.forecast is None:
        return "waiting"
    age_s = view.wall_s - parse_time(view.forecast["origin"], config.zone)
    delay_s = max(config.agent.grace.total_seconds(), _LATEST_FORECAST_S)
    if abs(age_s) <= config.grid.step_s + delay_s:
        return "live"
    if config.agent.clock == "wall":
        return "overdue"
    return "replaying" if view.idle_s < _REPLAY_ENDS_AFTER_S else "replayed"


def _bands(names: list[str]) -> dict[str, tuple[str, str]]:
    """The usual two intervals if they are published, and else the widest that there is."""
    outer = ("p05", "p95") if {"p05", "p95"} <= {*names} else (min(names), max(names))
    inner = ("p25", "p75")
    bands = {"outer": outer} if len(names) > 1 else {}
    return bands | ({"inner": inner} if {*inner} <= {*names} and inner != outer else {})


def _local(time: str, view: View) -> str:
    return format_time(parse_time(time, view.config.zone), view.config.zone)


def _unusable(view: View) -> list[str]:
    """Signals with no value in the last step. A frozen one has fresh readings all the same."""
    if view.series is None or not len(view.series):
        return []
    last = zip(view.series.names, view.series.values[-1].tolist(), strict=True)
    return [name for name, value in last if math.isnan(value)]


def _recent(view: View) -> list[dict[str, Any]]:
    if view.series is None:
        return []
    ends_s = view.series.ends_s[-SCORED_ORIGINS:]
    values = view.series.at(ends_s, view.config.target.name)
    return [
        {
            "time": format_time(end_s, view.config.zone),
            "value": round(value, 4) if math.isfinite(value) else None,
        }
        for end_s, value in zip(ends_s.tolist(), values.tolist(), strict=True)
    ]
