"""The fallback forecast, which needs no model: persistence that fades to the climatology."""

from typing import Self

import numpy as np

from windagent.common.arrays import Floats
from windagent.common.formats import Record
from windagent.forecast.distribution import LEVELS
from windagent.timeseries.times import HOUR_S

_LAG_STEPS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 96, 192)
_FEWEST_PAIRS = 50
_FORGOTTEN_S = 30 * 24 * HOUR_S


class Climatology(Record):
    """A site's climatology: how power, as a share of capacity, decays from its last value P.

    power after a lag = mean + memory(lag) · (P - mean) + error(lag)

    `errors` holds that error's quantiles for each lag. At the last lag all memory is gone.
    """

    mean: float
    lags_s: tuple[int, ...]
    memories: tuple[float, ...]
    errors: tuple[tuple[float, ...], ...]

    @classmethod
    def fit(cls, power: Floats, step_s: int) -> Self:
        """Estimate it from regular steps, NaN where missing."""
        mean = float(np.nanmean(power))
        anomaly = power - mean
        rows = []
        for lag in _LAG_STEPS:
            both = np.isfinite(anomaly[:-lag] + anomaly[lag:])
            before, after = anomaly[:-lag][both], anomaly[lag:][both]
            if len(before) >= _FEWEST_PAIRS and lag * step_s < _FORGOTTEN_S:
                memory = float(np.clip(before @ after / (before @ before + 1e-12), 0, 1))
                rows.append((lag * step_s, memory, np.quantile(after - memory * before, LEVELS)))
        rows.append((_FORGOTTEN_S, 0.0, np.nanquantile(anomaly, LEVELS)))
        lags_s, memories, errors = zip(*rows, strict=True)
        return cls(mean=mean, lags_s=lags_s, memories=memories, errors=errors)

    @classmethod
    def generic(cls) -> Self:
        """A wide guess for a farm of which nothing is known: a third of capacity, often calm."""
        mean = 1 / 3
        lags_s = np.r_[60, 900 * np.array(_LAG_STEPS), _FORGOTTEN_S]
        memories = np.exp(-lags_s / (10 * HOUR_S))
        # An error is symmetric while the last value is remembered, and skewed once it is not.
        symmetric, skewed = 0.2 * np.log(LEVELS / (1 - LEVELS)), LEVELS**2 - mean
        shapes = memories[:, None] * symmetric + (1 - memories[:, None]) * skewed
        errors = np.sqrt(1 - memories[:, None] ** 2) * shapes
        return cls(
            mean=mean, lags_s=lags_s.tolist(), memories=memories.tolist(), errors=errors.tolist()
        )

    def memory(self, lags_s: Floats) -> Floats:
        """The share of a departure from the mean that is left after each lag."""
        return np.asarray(np.interp(lags_s, self.lags_s, self.memories))

    def predict(self, last_power: Floats, lags_s: Floats) -> tuple[Floats, Floats]:
        """The mean [origin, lead] and quantiles [origin, lead, level], `lags_s` after a reading.

        Where `last_power` [origin] is NaN, that is the climatology itself.
        """
        known = np.isfinite(last_power)[:, None]
        lags_s = np.where(known, lags_s, _FORGOTTEN_S)
        anomaly = np.where(known, last_power[:, None] - self.mean, 0)
        mean = self.mean + self.memory(lags_s) * anomaly
        errors = [np.interp(lags_s, self.lags_s, level) for level in np.transpose(self.errors)]
        return mean.clip(0, 1), (mean[..., None] + np.stack(errors, axis=-1)).clip(0, 1)
