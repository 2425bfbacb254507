"""Delivery of forecasts: which ones were due in a span, and which were missing or late."""

from dataclasses import dataclass

import numpy as np

from windagent.common.arrays import Integers
from windagent.config.product import Product


@dataclass(frozen=True)
class Delivery:
    """The delivery record of a span's forecasts, from the agent's database.

    An origin is in one of these at most: `missing_s` has no forecast, that of `late_s` went out a
    step or more after it, and that of `unsent_s` still waits for the broker. `models` has the
    model of each forecast that was made.
    """

    missing_s: Integers
    late_s: Integers
    unsent_s: Integers
    models: list[str | None]

    @property
    def due_count(self) -> int:
        """How many forecasts were owed."""
        return len(self.models) + len(self.missing_s)

    @property
    def faults(self) -> dict[str, Integers]:
        """The origins by what went wrong, for each thing that did."""
        kinds = {"missing": self.missing_s, "late": self.late_s, "unsent": self.unsent_s}
        return {fault: origins_s for fault, origins_s in kinds.items() if len(origins_s)}

    def gaps(self, product: Product) -> list[tuple[str, Integers]]:
        """Each unbroken run of origins with one fault, the longest first."""
        runs = [
            (fault, run_s)
            for fault, origins_s in self.faults.items()
            for run_s in np.split(origins_s, _breaks(origins_s, product))
        ]
        return sorted(runs, key=lambda run: -len(run[1]))

    def describe(self) -> str:
        """Such as `2,976 due: 3 missing, 12 late`."""
        counts = [f"{len(origins_s):,} {fault}" for fault, origins_s in self.faults.items()]
        return f"{self.due_count:,} due: {', '.join(counts) or 'none missing or late'}"


def _breaks(origins_s: Integers, product: Product) -> Integers:
    """The positions of the origins that do not follow straight on the one before."""
    due_s = product.origins_between(int(origins_s[0]), int(origins_s[-1]) + 1)
    return np.flatnonzero(np.diff(due_s.searchsorted(origins_s)) > 1) + 1
