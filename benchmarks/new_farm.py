"""A new farm's first days, leaving out one farm of a fleet in turn.

    python -m benchmarks.new_farm SITE... --from T --until T           # accuracy
    python -m benchmarks.new_farm SITE... --from T --until T --time    # needs a quiet machine

Accuracy is kept under out/new_farm, so a stopped run resumes. Delete it when the code changes.
"""

import argparse
import json
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd
import torch

from benchmarks.markdown import print_table
from benchmarks.new_farm_protocol import ALL, DAYS, SCRATCH, Fold
from windagent import load_site
from windagent.common.files import new_file
from windagent.history.load import load_history
from windagent.timeseries.times import parse_time
from windagent_training.meta.methods import METHODS

OUT = Path("out/new_farm")
NETWORKS = ("default", "seq2seq", "cnn-lstm", "transformer", "synthesizer")


def measure(options: argparse.Namespace) -> pd.DataFrame:
    """The rows of every fold and network."""
    farms = [(config, load_history(config)) for config in map(load_site, options.sites)]
    rows = []
    for network in options.networks:
        for new in farms[:: options.every]:
            config, others = new[0], [farm for farm in farms if farm is not new]
            kept = OUT / options.start / f"{config.site.name}-{network}.json"
            if not kept.exists():
                span_s = (parse_time(text, config.zone) for text in (options.start, options.until))
                found = list(Fold(new, others, *span_s).rows(network, options.methods))
                with new_file(kept) as draft:
                    draft.write_text(json.dumps(found))
            rows += json.loads(kept.read_text())
    return pd.DataFrame(rows)


def print_served(table: pd.DataFrame) -> None:
    """The default model through `export` and the backtest: by days of data, then by farm."""
    table = table.assign(adapted=table.method != SCRATCH)
    rmse = table.pivot(index="farm", columns=["adapted", "days"], values="rmse")
    persistence = table.groupby("farm").persistence_rmse.first()
    coverage = table[table.adapted].groupby("days").coverage_90
    full = rmse[False, ALL].mean()

    def by_days(days: float) -> list[str]:
        own = rmse[True, days].mean()
        scratch = rmse[False, days].mean() if (False, days) in rmse else None
        return [
            *("all" if days == ALL else f"{days:g}", f"{own:.2f}"),
            f"{scratch:.2f}" if scratch else "",
            *(_change(own, other) for other in (persistence.mean(), scratch, full)),
            f"{coverage.min()[days]:.1f}–{coverage.max()[days]:.1f}",
        ]

    against = ["Against persistence", "Against scratch", "Against full history"]
    print_table(
        ["Days", "Adapted", "From scratch", *against, "90% held"], map(by_days, (*DAYS, ALL))
    )
    columns = {
        "Persistence": persistence,
        "Scratch, 7 days": rmse[False, 7],
        "Adapted, 7 days": rmse[True, 7],
        "Scratch, all": rmse[False, ALL],
        "Adapted, all": rmse[True, ALL],
    }
    by_farm = pd.DataFrame(columns).map("{:.2f}".format)
    print_table(["Farm", *by_farm], by_farm.itertuples())


def print_methods(table: pd.DataFrame) -> None:
    """Each network and method, without online corrections."""

    def rows() -> Iterator[list[str]]:
        for network, own in table.groupby("network", sort=False):
            rmse = own.pivot(index="farm", columns=["method", "days"], values="rmse")
            others = own.persistence_rmse.mean(), *(rmse[SCRATCH, days].mean() for days in (7, ALL))
            for method in own.method[own.method != SCRATCH].unique():
                week = rmse[method, 7]
                wins = (week < rmse["pretrain", 7]).sum()
                yield [
                    *(network, method, *(f"{rmse[method, days].mean():.2f}" for days in DAYS)),
                    "" if method == "pretrain" else f"{wins} of {len(week)}",
                    *(_change(week.mean(), other) for other in others),
                ]

    days = [f"{count} d" for count in DAYS]
    against = ["Against persistence", "Against scratch", "Against full history"]
    print_table(["Network", "Method", *days, "Farms won", *against], rows())


def print_times(sites: Sequence[Path], start: str) -> None:
    """Whole commands, with the first site as the new farm."""
    week = (datetime.fromisoformat(start) - timedelta(days=7)).isoformat()
    with tempfile.TemporaryDirectory() as folder:
        new, begun = ("-c", sites[0]), f"{folder}/0"
        commands = {
            "meta-train": ("meta-train", *sites[1:]),
            "adapt, 7 days": ("adapt", begun, *new, "--from", week),
            "adapt, full history": ("adapt", begun, *new),
            "train, full history": ("train", *new),
        }
        seconds = []
        for index, command in enumerate(commands.values()):
            arguments = [*command, "--until", start, "--out", f"{folder}/{index}"]
            begin = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "windagent", *arguments], check=True, capture_output=True
            )
            seconds.append(f"{time.perf_counter() - begin:.1f} s")
    print_table(list(commands), [seconds])


def _change(own: float, other: float | None) -> str:
    return f"{100 * (own / other - 1):+.1f}%" if other else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="+", type=Path, metavar="SITE", help="a site file")
    parser.add_argument("--from", dest="start", required=True, help="the test span's start")
    parser.add_argument("--until", required=True)
    parser.add_argument("--networks", nargs="+", default=NETWORKS)
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--every", type=int, default=1, help="leave out only every nth farm")
    parser.add_argument("--time", action="store_true", help="time the commands")
    options = parser.parse_args()
    if options.time:
        print_times(options.sites, options.start)
        return
    torch.set_num_threads(1)
    logging.disable(logging.WARNING)
    table = measure(options)
    if table.served.any():
        print_served(table[table.served])
    print_methods(table[~table.served])


if __name__ == "__main__":
    main()
