"""What day-ahead costs in time and memory, beside intraday, on a simulated farm with eleven winds.

python -m benchmarks.day_ahead_cost
"""

import multiprocessing
import resource
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import yaml

from benchmarks.cost import measure
from benchmarks.markdown import print_table
from windagent import load_bundle, load_site
from windagent.config import SiteConfig
from windagent.forecast.observations import Observations
from windagent.forecast.products import forecaster_of
from windagent.history.load import load_history
from windagent.timeseries.times import DAY_S, HOUR_S
from windagent.weather.runs import Weather, WeatherRows

_WIND_COUNT = 11
_START, _TEST_FROM = "2023-01-01", "2024-01-01"
_SERVED_DAYS = 20


def write_site(folder: Path, step: str, days: int) -> Path:
    """Two years of power, and a weather run a day that reaches `days` days after its own."""
    random, times = np.random.default_rng(0), pd.date_range(_START, "2025-01-15", freq="h")
    kernel = np.exp(-np.arange(100) / 15)
    shocks = random.normal(size=(2, len(times) + len(kernel) - 1))
    u, v = (2 * np.convolve(each, kernel, "valid") for each in shocks)
    power = pd.Series(100 / (1 + np.exp((8 - np.hypot(u, v)) / 1.5)), times, name="power")
    leads = np.arange(24 * (days + 1) + 1)
    issues = np.arange(0, 24 * 731, 24).repeat(len(leads))
    valid = issues + np.tile(leads, 731)
    runs = {"issued": times[issues], "time": times[valid]}
    for n in range(_WIND_COUNT):
        for name, wind in (("u", u), ("v", v)):
            runs[f"{name}{n}"] = (wind[valid] + random.normal(0, 2, len(valid))).round(2)
    folder.mkdir()
    measured = power[:"2024-12-31"].resample(step).interpolate().round(3)
    measured.to_csv(folder / "power.csv", index_label="time")
    pd.DataFrame(runs).to_csv(folder / "runs.csv", index=False)
    signals = {f"wind_{n}": {"u": f"u{n}", "v": f"v{n}"} for n in range(_WIND_COUNT)}
    content = {
        "site": {"name": "cost", "capacity_mw": 100},
        "forecast": {"step": step},
        "day_ahead": {"days": days},
        "history": {"files": ["power.csv"], "time": "time"},
        "signals": {"power": {"unit": "MW"}},
        "weather": {"files": ["runs.csv"], "issued": "issued", "time": "time", "signals": signals},
        "model": {"name": "mlp", "epochs": 1},
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return folder / "site.yaml"


def serve(
    config: SiteConfig, bundle_path: Path, product: str, runs: list[WeatherRows], past: Observations
) -> tuple[float, float, float]:
    """A forecast's median CPU ms, the MB that the model adds, and its state's kB."""
    # Another model is in service first, so that onnxruntime itself is not counted.
    _in_service = load_bundle(bundle_path.with_name("intraday"))
    before_mb, times_ms = _resident_mb(), []
    forecaster = forecaster_of(product, config, load_bundle(bundle_path))
    for rows in runs:
        origins_s, started_s = np.array([int(rows.issued_s[-1]) + 8 * HOUR_S]), time.process_time()
        known = Observations(past.series, Weather(rows, config.grid))
        forecaster.forecast(known, origins_s).message(0, config)
        times_ms.append(1000 * (time.process_time() - started_s))
    state_kb = len(forecaster.dump_state()) / 1000
    return statistics.median(times_ms), _resident_mb() - before_mb, state_kb


def _resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def _served(site: Path, product: str) -> tuple[float, float, float]:
    """`serve` in a new process, on the last days, each with its two newest weather runs."""
    config = load_site(site)
    history = load_history(config)
    rows, runs = history.weather.rows, []
    for issued_s in np.unique(rows.issued_s)[-_SERVED_DAYS:]:
        kept = (rows.issued_s <= issued_s) & (rows.issued_s >= issued_s - DAY_S)
        columns = (rows.issued_s, rows.arrived_s, rows.valid_s, rows.values)
        runs.append(WeatherRows(rows.kinds, *(column[kept] for column in columns)))
    past = Observations(history.series, Weather(WeatherRows.empty({}), config.grid))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(serve, config, site.with_name(product), product, runs, past).result()


def rows(folder: Path) -> Iterator[list[str]]:
    """Each measure of both products."""
    hourly, long = write_site(folder / "hourly", "1h", 1), write_site(folder / "long", "15min", 10)
    found: dict[str, list[str]] = {}
    for product in ("intraday", "day-ahead"):
        for site, label, until in (
            (hourly, "two years, hourly, 1 day", ()),
            (long, "a year, 15 minutes, 10 days", ("--until", _TEST_FROM)),
        ):
            chosen, bundle = ("-c", site, "--product", product), site.with_name(product)
            span = ("--bundle", bundle, "--from", _TEST_FROM, "--out", site.with_name("out.csv"))
            training_s, _ = measure("train", *chosen, *until, "--out", site.with_name("run"))
            measure("export", site.with_name("run"), "--out", bundle)
            backtest_s, _ = measure("backtest", *chosen, *span)
            found.setdefault(f"`train`: {label}", []).append(f"{training_s:.1f} s")
            steps = label.partition(", ")[2]
            found.setdefault(f"A year's `backtest`: {steps}", []).append(f"{backtest_s:.1f} s")
        forecast_ms, added_mb, state_kb = _served(long, product)
        found.setdefault("One forecast: 15 minutes, 10 days", []).append(f"{forecast_ms:.0f} ms")
        found.setdefault("The memory that it adds", []).append(f"{added_mb:.1f} MB")
        found.setdefault("Its correction state", []).append(f"{state_kb:.0f} kB")
    return ([name, *cells] for name, cells in found.items())


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print_table(["Measure", "Intraday `mlp`, 16 steps", "Day-ahead"], rows(Path(scratch)))
