"""CPU time and memory to load a year of turbines at 10 minutes, beside a bare pandas read.

Each load runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.markdown import print_table
from windagent.config import load_site
from windagent.history.load import load_history

TURBINE_MW = 1.5
HEADER = "TurbID,Tmstamp,Wspd,Wdir,Etmp,Itmp,Ndir,Pab1,Prtv,Patv\n"
SIGNALS = {
    "power": {"column": "Patv", "unit": "kW"},
    "wind_speed": {"column": "Wspd"},
    "wind_direction": {"column": "Wdir"},
}
BLANK_SHARE = 0.01
HEADINGS = (
    "Layout",
    "Turbines",
    "Rows",
    "Load, s",
    "µs a row",
    "Peak, GB",
    "pandas, s",
    "pandas, GB",
    "Time over pandas",
)


def generate(folder: Path, turbine_count: int, days: int) -> None:
    """One file for each turbine, unless they are there: simulated, with 1% of the power blank."""
    folder.mkdir(parents=True, exist_ok=True)
    times = pd.date_range("2025-01-01 00:10", periods=144 * days, freq="10min")
    texts = times.strftime("%d/%m/%Y %H:%M").tolist()
    drift = pd.Series(np.random.default_rng(0).normal(size=len(times))).ewm(span=72).mean()
    # Looking numbers up is many times quicker than formatting millions of them.
    hundredths = np.array([f"{n / 100:.2f}" for n in range(200_000)] + [""], object)
    for number in range(1, turbine_count + 1):
        path = folder / f"wtg{number:03d}.csv"
        if path.exists():
            continue
        rng = np.random.default_rng(number)
        wind_ms = (7 + 25 * drift.to_numpy() + rng.normal(0, 0.5, len(times))).clip(0, 30)
        power_kw = 1000 * TURBINE_MW * ((wind_ms - 3) / 9).clip(0, 1) ** 2
        power_kw[rng.random(len(times)) < BLANK_SHARE] = -0.01  # picks the blank
        columns = [wind_ms, rng.uniform(200, 260, len(times))]
        columns += [*rng.uniform(0, 40, (5, len(times))), power_kw]
        cells = [hundredths[(100 * column).round().astype(int)] for column in columns]
        rows = zip([str(number)] * len(texts), texts, *cells, strict=True)
        draft = path.with_suffix(".draft")
        draft.write_text(HEADER + "\n".join(map(",".join, rows)) + "\n")
        draft.rename(path)


def write_site(folder: Path, turbine_count: int, *, long_form: bool) -> Path:
    """A site file for the first turbines: in their own files, or joined into one."""
    files = [folder / f"wtg{number:03d}.csv" for number in range(1, turbine_count + 1)]
    history = {"time": "Tmstamp", "turbine_from_file": True}
    if long_form:
        with (folder / "long.csv").open("w") as joined:
            joined.write(HEADER)
            joined.writelines(file.read_text().removeprefix(HEADER) for file in files)
        files, history = [folder / "long.csv"], {"time": "Tmstamp", "turbine": "TurbID"}
    content = {
        "site": {"name": "bench", "capacity_mw": TURBINE_MW * turbine_count, "timezone": "UTC"},
        "history": history | {"files": [file.name for file in files]},
        "signals": SIGNALS,
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(content))
    return folder / "site.yaml"


def measure(reader: str, site: Path) -> dict[str, float]:
    """One load, in this process."""
    config, began_s = load_site(site), time.process_time()
    if reader == "windagent":
        row_count = sum(file.row_count for file in load_history(config).files)
    else:
        columns = ["TurbID", "Tmstamp", *(signal["column"] for signal in SIGNALS.values())]
        table = pd.concat(pd.read_csv(file, usecols=columns) for file in config.history.files)
        codes, times = pd.factorize(table["Tmstamp"])
        table["Tmstamp"] = pd.to_datetime(times, format="%d/%m/%Y %H:%M")[codes]
        row_count = len(table)
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return {"rows": row_count, "seconds": time.process_time() - began_s, "gb": peak_bytes / 1e9}


def in_child(reader: str, site: Path) -> dict[str, float]:
    """`measure`, in a new process."""
    command = [sys.executable, "-m", __spec__.name, "--measure", reader, str(site)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def compare(folder: Path, turbine_count: int, *, long_form: bool) -> list[object]:
    """A row of the table."""
    site = write_site(folder, turbine_count, long_form=long_form)
    ours, bare = in_child("windagent", site), in_child("pandas", site)
    return [
        "one long file" if long_form else "a file a turbine",
        turbine_count,
        f"{ours['rows']:,}",
        f"{ours['seconds']:.1f}",
        f"{1e6 * ours['seconds'] / ours['rows']:.2f}",
        f"{ours['gb']:.2f}",
        f"{bare['seconds']:.1f}",
        f"{bare['gb']:.2f}",
        f"{ours['seconds'] / bare['seconds']:.1f}",
    ]


def main() -> None:
    """Generate the files, load them, and print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turbines", type=int, default=134)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--out", type=Path, default=Path("out/history_load"))
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(options.measure[0], Path(options.measure[1]))))
        return

    folder, count = options.out / f"{options.days}-days", options.turbines
    generate(folder, count, options.days)
    cases = ((count // 4, False), (count // 2, False), (count, False), (count, True))
    print_table(HEADINGS, (compare(folder, count, long_form=long) for count, long in cases))


if __name__ == "__main__":
    main()
