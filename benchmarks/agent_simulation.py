"""Takes the agent's core through thousands of simulated faults, and counts the violations.

python -m benchmarks.agent_simulation
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.markdown import print_table
from tests.support.simulation import FAULTS, ViolationError, simulate

_MEMORY = Path("/dev/shm")


def main() -> None:
    """Run one new store for each seed, and exit with 1 if any invariant was violated."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=10_000)
    parser.add_argument("--faults-a-seed", type=int, default=250)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    faults, violations = Counter[str](), 0
    seed_count = -(-options.faults // options.faults_a_seed)
    for seed in range(options.first_seed, options.first_seed + seed_count):
        with tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None) as folder:
            try:
                faults += simulate(
                    Path(folder), seed, options.faults_a_seed, corrections=seed % 5 == 0
                )
            except ViolationError as error:
                violations += 1
                print(f"seed {seed}: {error}", flush=True)
    counts = [faults.total(), *(faults[kind] for kind in FAULTS), violations]
    print_table(
        ["Faults", *(kind.capitalize() for kind in FAULTS), "Violations", "CPU seconds"],
        [[f"{n:,}" for n in (*counts, round(time.process_time()))]],
    )
    sys.exit(bool(violations))


if __name__ == "__main__":
    main()
