"""The prediction interval of a forecast: its `lower` and `upper`."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np

from windagent.common.arrays import Flags, Floats
from windagent.config import SiteConfig
from windagent.config.product import ProductName
from windagent.errors import FormatError
from windagent.forecast.bundle.loading import Bundle
from windagent.forecast.distribution import quantile_at
from windagent.forecast.windows import Windows

log = logging.getLogger(__name__)

_COVERAGE_WITHOUT_FRONT = 0.9


@dataclass(frozen=True)
class Bounds:
    """The source of `lower` and `upper`: a Pareto front's `member`, if any, and a `coverage`.

    Wherever the Pareto front gives no bounds, the forecast's central interval of that coverage
    stands in, so that every point has both values.
    """

    bundle: Bundle | None
    member: int | None
    coverage: float

    @classmethod
    def of(
        cls, config: SiteConfig, bundle: Bundle | None, product: str = ProductName.INTRADAY
    ) -> Self | None:
        """None, unless the bundle has a Pareto front or the site file asks for intervals.

        Only intraday forecasts have bounds.
        """
        if product != ProductName.INTRADAY:
            return None
        wanted, front = config.intervals, bundle.manifest.front if bundle else None
        coverage = wanted.coverage if wanted else None
        if front:
            member = front.choose(wanted)
            return cls(bundle, member, coverage or front.members[member].picp)
        return cls(bundle, None, coverage or _COVERAGE_WITHOUT_FRONT) if wanted else None

    def shortfall(self, config: SiteConfig) -> str | None:
        """Why the site file does not get what it asks for, if so."""
        if self.bundle is None or config.intervals is None:
            return None
        if (front := self.bundle.manifest.front) is None or self.member is None:
            return (
                f"model {self.bundle.id} has no front, so `lower` and `upper` are its central "
                f"{self.coverage:.0%} interval; `windagent intervals` adds one"
            )
        if not (chosen := front.members[self.member]).meets(config.intervals):
            return (
                "no member of the front is as safe as `intervals` asks, so the widest serves: "
                f"coverage {chosen.picp:.4f}, PIEE {chosen.piee:.6f}"
            )
        return None

    def around(self, windows: Windows, quantiles: Floats, modelled: Flags) -> Floats:
        """Lower and upper [2, origin, lead]. They and `quantiles` are shares of full scale."""
        tail = (1 - self.coverage) / 2
        bounds = np.array([quantile_at(quantiles, tail), quantile_at(quantiles, 1 - tail)])
        if self.bundle is None or self.member is None:
            return bounds
        manifest = self.bundle.manifest
        assert manifest.front is not None
        try:
            evolved = self.bundle.bounds(windows, self.member) / manifest.spec.target.full_scale
        except FormatError as error:
            log.error("the front failed, so `lower` and `upper` are quantiles: %s", error)
            return bounds
        # The Pareto front was fitted on fresh readings, and would be too sure of an old one.
        usable = modelled & np.isfinite(windows.history[:, -1, 0])
        usable &= np.isfinite(evolved).all(axis=(0, 2))
        columns = np.array(manifest.front.shape.leads) - 1
        bounds[..., columns] = np.where(usable[:, None], evolved, bounds[..., columns])
        return bounds
