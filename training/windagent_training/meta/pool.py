"""The pooling of several farms into one dataset, in shares of capacity and common signals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from windagent.common.arrays import Flags, Integers
from windagent.forecast.spec import ModelSpec, SignalSpec
from windagent.forecast.windows import Windows
from windagent.timeseries.signals import POWER
from windagent_training.alignment import align_windows, match, transferable
from windagent_training.datasets import Dataset, Span


def common_spec(specs: Sequence[ModelSpec]) -> ModelSpec:
    """The spec of a 1 MW farm that has a place for each signal of each of these."""
    target = specs[0].target
    return specs[0].but(
        site="start",
        timezone="UTC",
        target=target.but(full_scale=1.0) if target.name == POWER else target,
        signals=_union([transferable(spec) for spec in specs]),
        weather=_union([spec.weather for spec in specs]),
    )


def _union(farms: Sequence[Sequence[SignalSpec]]) -> tuple[SignalSpec, ...]:
    places: tuple[SignalSpec, ...] = ()
    for signals in farms:
        placed = match(signals, places)
        places += tuple(signal for index, signal in enumerate(signals) if index not in placed)
    return places


@dataclass(frozen=True)
class Pool(Span):
    """A dataset of the origins of all `farms`, in time order. `owners` has each origin's farm."""

    farms: Sequence[Dataset]
    owners: Integers

    @classmethod
    def of(cls, farms: Sequence[Dataset], spec: ModelSpec) -> Self:
        """Pool the farms' spans, to give windows of `spec`."""
        origins_s = np.concatenate([farm.origins_s for farm in farms])
        targets = np.concatenate([farm.targets for farm in farms])
        owners = np.repeat(np.arange(len(farms)), [len(farm) for farm in farms])
        # Were the farms to take turns, whatever uses every nth origin would miss some of them.
        ties = np.random.default_rng(0).random(len(owners))
        return cls(spec, origins_s, targets, farms, owners)[np.lexsort((ties, origins_s))]

    def __getitem__(self, rows: slice | Integers | Flags) -> Self:
        return replace(super().__getitem__(rows), owners=self.owners[rows])

    def windows(self) -> Windows:
        parts = []
        for owner in np.unique(self.owners):
            farm = replace(self.farms[owner], origins_s=self.origins_s[self.owners == owner])
            parts.append(align_windows(farm.windows(), farm.spec, self.spec).by_name().values())
        by_farm = Windows(*map(np.concatenate, zip(*parts, strict=True)))
        return by_farm[np.argsort(np.argsort(self.owners, kind="stable"))]
