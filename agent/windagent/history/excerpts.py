"""Reads one weather file in a short-lived process, so that pandas never enters the agent."""

import json
import subprocess
import sys
import threading
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import numpy as np

from windagent.config import SiteConfig
from windagent.errors import DataError, WindagentError
from windagent.timeseries.readings import Reading, WeatherRun

_TIMEOUT_S = 120
_MOST_VALUES = 100_000


def read_apart(
    path: Path, config: SiteConfig, from_s: float, stopping: threading.Event
) -> list[WeatherRun]:
    """The file's runs, cut to valid times from `from_s`. There are none if `stopping` is set."""
    sections = config.model_dump(include={"site", "signals", "weather"}, by_alias=True)
    sections["weather"]["files"] = [path]
    request = json.dumps({"site_file": sections, "from_s": from_s}, default=_as_text)
    try:
        reply = _ask(request, stopping)
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {path}: {error}") from error
    if isinstance(reply, str):
        raise DataError(reply)
    runs: dict[float, list[Reading]] = {}
    for issued_s, valid_s, *values in reply:
        runs.setdefault(issued_s, []).extend(
            Reading(name, valid_s, value)
            for name, value in zip(config.weather_kinds, values, strict=True)
        )
    return [WeatherRun(issued_s, readings) for issued_s, readings in sorted(runs.items())]


def _as_text(setting: object) -> str:
    return f"{setting.total_seconds():f}s" if isinstance(setting, timedelta) else str(setting)


def _ask(request: str, stopping: threading.Event) -> list[list[float]] | str:
    # With -P, nothing is imported from the working folder.
    command, pipe = [sys.executable, "-P", "-m", __name__, request], subprocess.PIPE
    deadline_s = time.monotonic() + _TIMEOUT_S
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe) as reader:
        try:
            while not stopping.is_set():
                with suppress(subprocess.TimeoutExpired):
                    out, err = reader.communicate(timeout=0.2)
                    if reader.returncode:
                        last_line = err.decode(errors="replace").strip().rpartition("\n")[2]
                        raise OSError(f"its reader ended with {reader.returncode}: {last_line}")
                    reply: list[list[float]] | str = json.loads(out)
                    return reply
                if time.monotonic() > deadline_s:
                    raise TimeoutError(f"it took over {_TIMEOUT_S} s")
        finally:
            reader.kill()
    return []


def _rows(config: SiteConfig, from_s: float) -> list[list[float]]:
    """The issue time, the valid time and the values of each row that is of use."""
    from windagent.history.load import load_weather_runs

    assert config.weather is not None
    rows, (path,) = load_weather_runs(config), config.weather.files
    table = np.column_stack([rows.issued_s, rows.valid_s, rows.values])
    table = table[np.isfinite(rows.issued_s + rows.valid_s) & (rows.valid_s >= from_s)]
    if table[:, 2:].size > _MOST_VALUES:
        raise DataError(f"{path} has over {_MOST_VALUES:,} values; send one run a file")
    return list(table.tolist())


def _answer() -> None:
    request = json.loads(sys.argv[1])
    reply: object
    try:
        reply = _rows(SiteConfig.model_validate(request["site_file"]), request["from_s"])
    except WindagentError as error:
        reply = str(error)
    json.dump(reply, sys.stdout)


if __name__ == "__main__":
    _answer()
