"""Forecasts, and the message that carries one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from windagent.common.arrays import Floats, Integers
from windagent.config import SiteConfig
from windagent.config.product import ProductName
from windagent.forecast.postprocess.ramps import Ramps
from windagent.forecast.quality import Quality, Reason, reason_fields, reasons_of
from windagent.timeseries.times import format_time, parse_time

MESSAGE_SCHEMA = 1
DECIMALS = 6
"""Outputs are rounded to this many places: in MW, to the watt."""

IN_SERVICE = "in_service"
"""Where a site plans outages, the value of a point that has the capacity in service."""


@dataclass(frozen=True)
class Forecasts:
    """One product's forecasts from a batch of origins.

    `points` holds each published value (`mean`, `declared`, `p05`, ...) as [origin, lead],
    in the target's unit. It is NaN at the leads that an origin does not cover. Only an intraday
    forecast of power has `ramps`.
    """

    model: str | None
    origins_s: Integers
    points: dict[str, Floats]
    qualities: list[Quality]
    reasons: list[tuple[Reason, ...]]
    ramps: Ramps | None = None
    product: ProductName = ProductName.INTRADAY

    def __len__(self) -> int:
        return len(self.origins_s)

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        """One model's batches, end to end."""
        return cls(
            batches[0].model,
            np.concatenate([batch.origins_s for batch in batches]),
            {
                name: np.concatenate([batch.points[name] for batch in batches])
                for name in batches[0].points
            },
            [quality for batch in batches for quality in batch.qualities],
            [reasons for batch in batches for reasons in batch.reasons],
            Ramps.join([batch.ramps for batch in batches], [len(batch) for batch in batches]),
            batches[0].product,
        )

    @classmethod
    def from_messages(
        cls,
        messages: Sequence[Mapping[str, Any]],
        config: SiteConfig,
        product: ProductName = ProductName.INTRADAY,
    ) -> Self:
        """Published forecasts as one batch, under the last one's model.

        A value or a lead that a message lacks is NaN.
        """
        shape = (len(messages), config.product(product).horizon)
        points: dict[str, Floats] = {}
        for row, message in enumerate(messages):
            for lead, point in enumerate(message["points"][: shape[1]]):
                for name in [key for key in point if key not in ("lead", "time")]:
                    if name not in points:
                        points[name] = np.full(shape, np.nan)
                    points[name][row, lead] = point[name]
        ramps = [Ramps.from_field(m["ramps"]) if m.get("ramps") else None for m in messages]
        return cls(
            messages[-1]["model"],
            np.array(
                [parse_time(message["origin"], config.zone) for message in messages], np.int64
            ),
            points,
            [Quality(message["quality"]) for message in messages],
            [reasons_of(message) for message in messages],
            Ramps.join(ramps, [1] * len(ramps)),
            product,
        )

    def message(self, row: int, config: SiteConfig) -> dict[str, Any]:
        """One origin's forecast, as it is published."""
        origin_s, step_s, zone = int(self.origins_s[row]), config.grid.step_s, config.zone
        columns = {name: values[row].tolist() for name, values in self.points.items()}
        covered = config.product(self.product).covered(self.origins_s[row, None])
        points = [
            {"lead": lead, "time": format_time(origin_s + lead * step_s, zone)}
            | {name: values[lead - 1] for name, values in columns.items()}
            for lead in range(1, np.count_nonzero(covered) + 1)
        ]
        return {
            "schema": MESSAGE_SCHEMA,
            "site": config.site.name,
            "origin": format_time(origin_s, zone),
            "unit": config.target.unit,
            "model": self.model,
            "quality": self.qualities[row].value,
            **(reason_fields(self.reasons[row]) if self.reasons[row] else {}),
            **({"ramps": self.ramps.field(row)} if self.ramps else {}),
            "points": points,
        }
