"""What the default model costs from the command line, beside the plain `mlp`.

python -m benchmarks.cost [SITE] [--until T]

Longer histories are the site's own, repeated end to end. Without a site it uses the simulated farm.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.markdown import print_table
from windagent import load_site
from windagent.config import SiteConfig
from windagent.forecast.observations import Observations
from windagent.history.load import load_history
from windagent.timeseries.times import DAY_S, parse_limit
from windagent_export.workflows.demo.farm import simulate_farm

START = "2000-01-01"


def measure(*arguments: object) -> tuple[float, float]:
    """A command's wall time in seconds, and its peak resident memory in MB."""
    started_s = time.perf_counter()
    command = [sys.executable, "-m", "windagent", *map(str, arguments)]
    with subprocess.Popen(command, stdout=sys.stderr) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"failed: {' '.join(command)}")
    return time.perf_counter() - started_s, usage.ru_maxrss * 1024 / 1e6


def repeated_site(config: SiteConfig, known: Observations, steps: int, folder: Path) -> Path:
    """Write a site of `steps` steps, with the weather as it was known a horizon ahead."""
    series, ends_s = known.series, known.series.ends_s
    ahead_s = config.forecast.horizon * config.grid.step_s
    columns = {name: series[name] for name in series.names}
    for name in config.weather_kinds:
        columns[f"weather {name}"] = known.weather.at(ends_s, name, known_at_s=ends_s - ahead_s)[0]
    table = pd.DataFrame({name: np.resize(values, steps) for name, values in columns.items()})
    table.index = pd.date_range(START, periods=steps, freq=config.forecast.step, name="time")
    content = {
        "site": {"name": config.site.name, "capacity_mw": config.site.capacity_mw},
        "forecast": {"step": f"{config.grid.step_s}s", "horizon": config.forecast.horizon},
        "history": {"files": ["history.csv"], "time": "time"},
        "signals": {name: {"kind": kind.value} for name, kind in config.kinds.items()},
    }
    if kinds := config.weather_kinds.items():
        signals = {name: {"column": f"weather {name}", "kind": kind.value} for name, kind in kinds}
        content["weather"] = {"signals": signals}
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "history.csv", float_format="%.4f")
    (folder / "site.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return folder / "site.yaml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", nargs="?", type=Path)
    parser.add_argument("--until")
    parser.add_argument("--out", type=Path, default=Path("out/cost"))
    arguments = parser.parse_args()
    out = arguments.out
    site_file = arguments.site or simulate_farm(out / "farm")
    config = load_site(site_file)
    history = load_history(config)
    series = history.series.before(parse_limit(arguments.until, config.zone))
    known = Observations(series, history.weather)
    year = repeated_site(config, known, 365 * DAY_S // config.grid.step_s, out / "year")
    tenfold = repeated_site(config, known, 10 * len(series), out / "tenfold")
    until = ["--until", arguments.until] if arguments.until else []

    columns = []
    for model in ("default", "mlp"):
        run, bundle = out / f"{model}-run", out / f"{model}-bundle"
        train_s, train_mb = measure(
            "train", "-c", site_file, "--model", model, "--out", run, *until
        )
        export_s, export_mb = measure("export", run, "--out", bundle)
        backtest_s, _ = measure(
            "backtest", "-c", year, "--bundle", bundle, "--from", START, "--out", out / "year.csv"
        )
        tenfold_s, tenfold_mb = measure("train", "-c", tenfold, "--model", model, "--out", run)
        columns.append(
            {
                "`train` and `export`": f"{train_s + export_s:.1f} s",
                "Their peak memory": f"{max(train_mb, export_mb):.0f} MB",
                "Bundle": f"{sum(part.stat().st_size for part in bundle.iterdir()) / 1e6:.2f} MB",
                "A year's `backtest`, CSV included": f"{backtest_s:.1f} s",
                "`train` on ten times the history": f"{tenfold_s / train_s:.1f} times as long",
                "Its peak memory": f"{tenfold_mb:.0f} MB",
            }
        )
    rows = ([figure, *(column[figure] for column in columns)] for figure in columns[0])
    print_table(["", "default", "mlp"], rows)


if __name__ == "__main__":
    main()
