"""Means of the weather over the hours around each forecast step."""

import torch
from torch import Tensor, nn

from windagent.forecast.spec import ModelSpec
from windagent.timeseries.times import HOUR_S


class Bands:
    """Means over bands of hours, of `values` [batch, channel, step] that are NaN where missing.

    Each result is [batch, channel, lead]. Steps are counted from the end of the window, so that
    an exported graph takes any horizon.
    """

    def __init__(self, values: Tensor, spec: ModelSpec) -> None:
        self._spec, self._margin = spec, spec.weather_ahead - spec.horizon
        missing = values.isnan()
        self._values, self._known = values.masked_fill(missing, 0), (~missing).float()
        self.now = self._shifted(self._values, 0, 0)

    def mean(self, first_hours: int, last_hours: int) -> Tensor:
        """The mean from one hour to another, both included. With no value there, it is `now`."""
        steps_an_hour = HOUR_S / self._spec.step_s
        half_hour = int(steps_an_hour) // 2
        first = max(round(first_hours * steps_an_hour) - half_hour, -self._margin)
        last = min(round(last_hours * steps_an_hour) + half_hour, self._margin)
        totals, counts = (
            nn.functional.avg_pool1d(self._shifted(each, first, last), last - first + 1, 1)
            for each in (self._values, self._known)
        )
        return torch.where(counts > 0, totals / counts.clamp(min=1e-6), self.now)

    def _shifted(self, values: Tensor, first: int, last: int) -> Tensor:
        return values[:, :, self._spec.context + first : last - self._margin or None]


def known_mean(values: Tensor, dim: int) -> Tensor:
    """The mean along an axis, which is kept, of what is not NaN; NaN if nothing is."""
    missing = values.isnan()
    return values.masked_fill(missing, 0).sum(dim, True) / (~missing).float().sum(dim, True)


def filled(values: Tensor, others: Tensor | float = 0) -> Tensor:
    """The values, with `others` where they are NaN."""
    return torch.where(values.isnan(), others, values)
