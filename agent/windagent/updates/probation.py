"""Probation: compares a new model with the one it replaced, on the farm's data. No I/O."""

import math

import numpy as np

from windagent.cleaning.curtailment import recent_actuals
from windagent.config import SiteConfig
from windagent.config.updates import UpdateSettings
from windagent.forecast.bundle.loading import Bundle
from windagent.forecast.forecaster import Forecaster
from windagent.forecast.observations import Observations
from windagent.forecast.quality import Quality, fallback_reasons
from windagent.forecast.results import Forecasts
from windagent.forecast.windows import cut_windows
from windagent.updates.state import ProbationRecord

# In a calm both errors are near zero, and their ratio says nothing.
_SMALLEST_RMSE_SHARE = 0.1


class Probation:
    """The comparison of a new model with the old one, which runs in shadow.

    Once an origin's outcomes are all in, both models forecast from what was known at it.
    Neither gets online corrections, which were learnt from one of them alone. So nothing but
    a `ProbationRecord`'s sums has to outlive a restart.
    """

    def __init__(
        self, config: SiteConfig, settings: UpdateSettings, bundle: Bundle, shadow: Bundle
    ) -> None:
        self.shadow = shadow
        self._config = uncorrected(config)
        self._new, self._old = Forecaster(self._config, bundle), Forecaster(self._config, shadow)
        self._tolerance = settings.tolerance
        self._horizon_s = config.forecast.horizon * config.grid.step_s
        self.needed_origins = max(1, math.ceil(settings.probation / config.forecast.step))
        self.lookback_s = self._horizon_s + max(self._new.lookback_s, self._old.lookback_s)

    def failure(self, observations: Observations, sent: Forecasts) -> str | None:
        """Why `sent` is a fallback, if the new model is to blame and the old one does better."""
        if sent.qualities[-1] is not Quality.FALLBACK:
            return None
        origins_s, spec = sent.origins_s[-1:], self._new.spec
        lacking = fallback_reasons(cut_windows(observations, spec, origins_s), spec)
        if np.any(list(lacking.values())):
            return None
        if self._old.forecast(observations, origins_s).qualities[0] is Quality.FALLBACK:
            return None
        return f"it failed in probation: {'; '.join(why.text for why in sent.reasons[-1])}"

    def score(
        self, trial: ProbationRecord, observations: Observations, origin_s: int
    ) -> ProbationRecord:
        """The trial, with the forecasts whose last lead ends at `origin_s` added."""
        if origin_s == trial.last_origin_s:  # a restart can repeat an origin
            return trial
        first_s = origin_s if trial.first_origin_s is None else min(origin_s, trial.first_origin_s)
        trial = trial.but(first_origin_s=first_s, last_origin_s=origin_s)
        if origin_s - self._horizon_s < first_s:  # the new model may have been trained on that
            return trial

        actual = recent_actuals(observations.series, self._config, np.array([origin_s]))
        known = np.isfinite(actual)
        earlier_s = np.array([origin_s - self._horizon_s])
        both = [core.forecast(observations, earlier_s) for core in (self._new, self._old)]
        if not known.any() or any(one.qualities[0] is Quality.FALLBACK for one in both):
            return trial
        full_scale = self._config.target.full_scale
        new, old = (((one.points["mean"] - actual)[known] / full_scale) ** 2 for one in both)
        return trial.but(
            origin_count=trial.origin_count + 1,
            point_count=trial.point_count + int(known.sum()),
            squared_error=trial.squared_error + float(new.sum()),
            shadow_squared_error=trial.shadow_squared_error + float(old.sum()),
        )

    def shortfall(self, trial: ProbationRecord) -> str | None:
        """How the new model is clearly worse, if it is.

        After n of N origins, chance moves the gap √(N / n) times as far as it does at the end,
        so the tolerance is that much wider: a broken model goes in hours, and a close one stays.
        """
        if trial.origin_count < min(self.needed_origins, self._config.forecast.horizon):
            return None
        new, old = rmse_shares(trial)
        widening = math.sqrt(max(1, self.needed_origins / trial.origin_count))
        if new - old <= self._tolerance * widening * max(old, _SMALLEST_RMSE_SHARE):
            return None
        return (
            f"it was clearly worse in probation: RMSE {new:.1%} against {old:.1%} "
            f"over {trial.origin_count} forecasts"
        )


def uncorrected(config: SiteConfig) -> SiteConfig:
    """The same site with every online correction off."""
    forecast = config.forecast.but(adaptation=False, calibration=False, compensation=False)
    return config.but(forecast=forecast)


def rmse_shares(trial: ProbationRecord) -> tuple[float, float]:
    """The RMSE so far of the new model and of its shadow, as shares of full scale."""
    count = max(1, trial.point_count)
    return math.sqrt(trial.squared_error / count), math.sqrt(trial.shadow_squared_error / count)
