"""How long `windagent fleet` takes on two workers, beside one, locally and on Dask.

python -m benchmarks.fleet [--sites N] [--days N] [--only local|dask]

The farms are simulated, with histories from half to one and a half times `--days`.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.markdown import print_table
from tests.support.clusters import Cluster
from windagent_export.signing import write_key_pair
from windagent_export.workflows.demo.farm import simulate_farm

WORKER_COUNTS = (1, 2)


def write_fleet(folder: Path, count: int, days: int) -> None:
    """Site files and their data under `sites`, and a key."""
    for seed, share in enumerate(np.linspace(0.5, 1.5, count)):
        name = f"farm-{seed:02}"
        path = simulate_farm(folder / "sites" / name, days=round(share * days), seed=seed)
        path.write_text(path.read_text().replace("simulated-farm", name))
    write_key_pair(folder / "key")


def timed(folder: Path, name: str, *options: object) -> float:
    """The whole command's seconds, with its output and its feeds under `name`."""
    places = ("--out", f"{name}/out", "--publish", f"{name}/feeds", "--key", "key")
    command = [sys.executable, "-m", "windagent", "fleet", "sites", *places, *map(str, options)]
    started_s = time.perf_counter()
    subprocess.run(command, cwd=folder, stdout=sys.stderr, check=True)
    return time.perf_counter() - started_s


def local_options(_folder: Path) -> Iterator[tuple[object, ...]]:
    """The options for each count of workers."""
    return (("--jobs", count) for count in WORKER_COUNTS)


def dask_options(folder: Path) -> Iterator[tuple[object, ...]]:
    """The same, with a cluster that is up before the clock starts."""
    with Cluster(folder) as cluster:
        cluster.start()
        for _ in WORKER_COUNTS:
            cluster.add_worker()
            cluster.await_workers()
            yield "--scheduler", cluster.address


def main() -> None:
    executors = {"local": local_options, "dask": dask_options}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=20)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--only", choices=executors)
    given = parser.parse_args()
    rows = []
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_fleet(folder, given.sites, given.days)
        for name in [given.only] if given.only else executors:
            times_s = []
            for count, options in enumerate(executors[name](folder), 1):
                times_s.append(timed(folder, f"{name}-{count}", *options))
                if count == WORKER_COUNTS[-1]:
                    rerun_s = timed(folder, f"{name}-{count}", *options)
            one_s, two_s = times_s
            rows.append(
                [name, f"{one_s:.0f}", f"{two_s:.0f}", f"{two_s / one_s:.2f}", f"{rerun_s:.1f}"]
            )
    print_table(["Workers", "One, s", "Two, s", "Ratio", "Rerun with nothing new, s"], rows)


if __name__ == "__main__":
    main()
