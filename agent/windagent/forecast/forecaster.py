"""The forecasting core. The backtest and the agent both drive it, so they cannot differ."""

import logging
from functools import reduce
from operator import or_

import numpy as np

from windagent.cleaning.curtailment import recent_actuals
from windagent.common.arrays import Flags, Floats, Integers
from windagent.config import SiteConfig
from windagent.errors import FormatError
from windagent.forecast import distribution
from windagent.forecast.bundle.loading import Bundle
from windagent.forecast.distribution import LEVELS, MASSES
from windagent.forecast.fallback import Climatology
from windagent.forecast.observations import Observations
from windagent.forecast.postprocess.bounds import Bounds
from windagent.forecast.postprocess.correction import Corrections, Corrector
from windagent.forecast.postprocess.ramps import RampRisk
from windagent.forecast.quality import (
    Quality,
    Reason,
    ReasonCode,
    degraded_reasons,
    fallback_reasons,
)
from windagent.forecast.results import DECIMALS, Forecasts
from windagent.forecast.spec import ModelSpec
from windagent.forecast.windows import Windows, cut_windows, last_known
from windagent.timeseries.signals import Kind

log = logging.getLogger(__name__)

_CONTEXT_WITHOUT_MODEL = 96


class Forecaster:
    """The forecaster. It forecasts from any origin with any data, and learns from outcomes.

    Without a bundle, every forecast is a fallback from `climatology`, or from a generic one.
    """

    def __init__(
        self, config: SiteConfig, bundle: Bundle | None, *, climatology: Climatology | None = None
    ) -> None:
        self.bundle = bundle
        self._config, self._full_scale = config, config.target.full_scale
        if bundle:
            bundle.manifest.spec.check_fits(config, source=bundle.path)
            self.spec, self.climatology = bundle.manifest.spec, bundle.manifest.climatology
        else:
            self.spec = ModelSpec.for_site(config, context=_CONTEXT_WITHOUT_MODEL)
            self.climatology = climatology or Climatology.generic()
        capping = [name for name, kind in config.kinds.items() if kind is Kind.AVAILABLE_CAPACITY]
        self._cap_signals = capping if config.forecasts_power else []
        compensate = config.forecast.compensation
        if compensate == "auto":
            compensate = bundle is not None and bundle.manifest.compensation_gains
        corrections = Corrections(
            adapt=bundle is not None and bundle.manifest.adapts and config.forecast.adaptation,
            compensate=compensate,
            calibrate=config.forecast.calibration,
        )
        self._corrector = Corrector(self.spec.horizon, self.spec.step_s, corrections)
        self._ramps = RampRisk(config) if config.forecasts_power else None
        self._bounds = Bounds.of(config, bundle)
        if self._bounds and (shortfall := self._bounds.shortfall(config)):
            log.warning("%s", shortfall)

    @property
    def lookback_s(self) -> int:
        """How far before an origin the forecaster reads the series and the weather."""
        return max(self.spec.context, self.spec.horizon) * self.spec.step_s

    def dump_state(self) -> bytes:
        """What the forecaster has learnt, to be kept across a restart or a change of bundle."""
        return self._corrector.dump()

    def restore_state(self, state: bytes) -> None:
        """Go on from `dump_state`. A damaged or newer state raises `FormatError`."""
        self._corrector.restore(state)

    def forecast(self, observations: Observations, origins_s: Integers) -> Forecasts:
        """Forecast from rising origins, each from only what was known at it.

        One call with many origins gives what many calls with one origin would.
        """
        windows = cut_windows(observations, self.spec, origins_s)
        mean, quantiles, unusable = self._predict(windows)
        fallback = reduce(or_, unusable.values())
        caps, modelled = self._caps(observations, origins_s), ~fallback

        rows: slice | Flags = slice(None)  # a slice spares the usual case its copies
        if np.count_nonzero(fallback):
            rows = modelled
            mean[fallback], quantiles[fallback] = self._fall_back(windows[fallback])
        if self._cap_signals:  # a cap takes from the mean what the distribution has above it
            above_cap = np.maximum(quantiles - caps[:, None, None], 0) @ MASSES
        recent = recent_actuals(observations.series, self._config, origins_s) / self._full_scale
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

        lacking = degraded_reasons(windows, self.spec)
        if (series := observations.series).estimated is not None:
            name = self.spec.target.name
            estimated = series.estimated_share(origins_s, name, known_at_s=origins_s)
            text = f"{name} is estimated for silent turbines"
            lacking[Reason(ReasonCode.TURBINES_ESTIMATED, text)] = estimated > 0
        reasons = [
            tuple(why for why, rows in (unusable if fell else lacking).items() if rows[row])
            for row, fell in enumerate(fallback.tolist())
        ]
        qualities = [
            Quality.FALLBACK if fell else Quality.DEGRADED if whys else Quality.GOOD
            for fell, whys in zip(fallback.tolist(), reasons, strict=True)
        ]
        ramps = None
        if self._ramps:
            ramps = self._ramps.of(series, origins_s, windows.history[..., 0], quantiles, caps)
        model = self.bundle.id if self.bundle else None
        return Forecasts(model, origins_s, points, qualities, reasons, ramps)

    def _predict(self, windows: Windows) -> tuple[Floats, Floats, dict[Reason, Flags]]:
        """The model's mean and quantiles as shares, and reasons not to use them."""
        unusable = fallback_reasons(windows, self.spec)
        try:
            outputs = self.bundle.graph.run(windows) if self.bundle else None
            fault = Reason(ReasonCode.NO_MODEL, "no model")
        except FormatError as error:
            outputs, fault = None, Reason(ReasonCode.MODEL_FAILED, f"the model failed: {error}")
        if outputs is None:
            blank = np.zeros((len(windows), self.spec.horizon, len(LEVELS)))
            return blank.sum(-1), blank, {fault: np.ones(len(windows), bool)}
        mean = outputs["mean"].astype(float) / self._full_scale
        quantiles = outputs["quantiles"].astype(float) / self._full_scale
        fault = Reason(ReasonCode.MODEL_FAILED, "the model gave no number")
        unusable[fault] = ~np.isfinite(mean.sum(1) + quantiles.sum((1, 2)))
        return mean, quantiles, unusable

    def _fall_back(self, windows: Windows) -> tuple[Floats, Floats]:
        last, age_steps = last_known(windows.history[..., 0])
        lag_steps = age_steps[:, None] + np.arange(1.0, self.spec.horizon + 1)
        return self.climatology.predict(last / self._full_scale, lag_steps * self.spec.step_s)

    def _caps(self, observations: Observations, origins_s: Integers) -> Floats:
        """The share of capacity that was last reported as available, within the last horizon."""
        caps, known_at_s = np.ones(len(origins_s)), origins_s[:, None]
        for name in self._cap_signals:
            recent_s = self._config.grid.up_to(origins_s, self.spec.horizon)
            available_mw = observations.series.at(recent_s, name, known_at_s=known_at_s)
            caps = np.fmin(caps, last_known(available_mw)[0] / self._full_scale)
        return caps

    def _points(self, mean: Floats, quantiles: Floats) -> dict[str, Floats]:
        shares = distribution.published(mean, quantiles, self._config)
        values = (np.array(list(shares.values())) * self._full_scale).round(DECIMALS)
        return {name: values[position] for position, name in enumerate(shares)}
