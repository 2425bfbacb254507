"""The intraday forecaster. The backtest and the agent both drive it, so they cannot differ."""

import logging
from functools import reduce
from operator import or_

import numpy as np

from windagent.common.arrays import Flags, Integers
from windagent.config import SiteConfig
from windagent.config.product import ProductName
from windagent.forecast.bundle.loading import Bundle
from windagent.forecast.core import ProductForecaster
from windagent.forecast.distribution import MASSES
from windagent.forecast.fallback import Climatology
from windagent.forecast.observations import Observations
from windagent.forecast.postprocess.bounds import Bounds
from windagent.forecast.postprocess.correction import Corrections, Corrector
from windagent.forecast.postprocess.ramps import RampRisk
from windagent.forecast.quality import (
    Reason,
    ReasonCode,
    degraded_reasons,
    fallback_reasons,
)
from windagent.forecast.results import DECIMALS, Forecasts
from windagent.forecast.spec import ModelSpec
from windagent.forecast.windows import cut_windows

log = logging.getLogger(__name__)

_CONTEXT_WITHOUT_MODEL = 96


class Forecaster(ProductForecaster):
    """The forecaster of the intraday product, with its ramp warnings and prediction intervals."""

    _corrector: Corrector

    def __init__(
        self, config: SiteConfig, bundle: Bundle | None, *, climatology: Climatology | None = None
    ) -> None:
        super().__init__(config, ProductName.INTRADAY, bundle, climatology)
        if model := self.model:
            self.spec = model.manifest.spec
        else:
            self.spec = ModelSpec.for_site(config, context=_CONTEXT_WITHOUT_MODEL)
        compensate = config.forecast.compensation
        if compensate == "auto":
            compensate = model is not None and model.manifest.compensation_gains
        corrections = Corrections(
            adapt=model is not None and model.manifest.adapts and config.forecast.adaptation,
            compensate=compensate,
            calibrate=config.forecast.calibration,
        )
        self._corrector = Corrector(self.spec.horizon, self.spec.step_s, corrections)
        self._ramps = RampRisk(config) if config.forecasts_power else None
        self._bounds = Bounds.of(config, model)
        if self._bounds and (shortfall := self._bounds.shortfall(config)):
            log.warning("%s", shortfall)

    @property
    def lookback_s(self) -> int:
        return max(self.spec.context, self.spec.horizon) * self.spec.step_s

    def forecast(self, observations: Observations, origins_s: Integers) -> Forecasts:
        windows = cut_windows(observations, self.spec, origins_s)
        mean, quantiles, unusable = self._predict(windows)
        if self.model:
            unusable = fallback_reasons(windows, self.spec) | unusable
        fallback = reduce(or_, unusable.values())
        caps, modelled = self._caps(observations, origins_s), ~fallback

        rows: slice | Flags = slice(None)  # a slice spares the usual case its copies
        if np.count_nonzero(fallback):
            rows = modelled
            mean[fallback], quantiles[fallback] = self._fall_back(windows[fallback])
        if self._cap_signals:  # a cap takes from the mean what the distribution has above it
            above_cap = np.maximum(quantiles - caps[:, None, None], 0) @ MASSES
        recent = self._outcomes(observations, origins_s, self._config.forecast.horizon)
        mean[rows], quantiles[rows] = self._corrector.correct(
            origins_s[rows], mean[rows], quantiles[rows], caps[rows], recent[rows]
        )
        if self._cap_signals:
            mean, quantiles = mean - above_cap, np.minimum(quantiles, caps[:, None, None])
        mean = np.minimum(np.maximum(mean, 0), caps[:, None])
        points = self._points(mean, quantiles)
        if self._bounds:
            bounds = self._bounds.around(windows, quantiles, modelled).clip(0, caps[:, None])
            points["lower"], points["upper"] = (bounds * self._full_scale).round(DECIMALS)
        in_service = self._apply_outages(points, observations, origins_s)

        lacking = degraded_reasons(windows, self.spec)
        if (series := observations.series).estimated is not None:
            name = self.spec.target.name
            estimated = series.estimated_share(origins_s, name, known_at_s=origins_s)
            text = f"{name} is estimated for silent turbines"
            lacking[Reason(ReasonCode.TURBINES_ESTIMATED, text)] = estimated > 0
        qualities, reasons = self._judge(fallback, unusable, lacking)
        ramps = None
        if self._ramps:
            power_mw = windows.history[..., 0]
            if in_service is not None:  # a planned stop is a ramp too
                past_s = self._config.grid.up_to(origins_s, self.spec.context)
                power_mw = series.at(past_s, self.spec.target.name, known_at_s=origins_s[:, None])
                quantiles = quantiles * in_service[..., None]
            ramps = self._ramps.of(series, origins_s, power_mw, quantiles, caps)
        model = self.model.id if self.model else None
        return Forecasts(model, origins_s, points, qualities, reasons, ramps)
