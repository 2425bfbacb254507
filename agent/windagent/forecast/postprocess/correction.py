"""Online correction of a model's forecasts from their own errors, once those are known."""

import io
import zipfile
from dataclasses import dataclass

import numpy as np

from windagent.common.arrays import Floats, Integers
from windagent.common.migrations import check_version
from windagent.errors import FormatError
from windagent.forecast.distribution import LEVELS, MASSES
from windagent.forecast.postprocess.adaptation import EFFECT_COUNT, Adaptation
from windagent.forecast.postprocess.calibration import Calibration
from windagent.forecast.postprocess.compensation import Compensation
from windagent.timeseries.times import DAY_S

STATE_VERSION = 1
_IDLE_SHARE = 0.01

# What is kept of each lead of a forecast, until its outcome comes. All 0 where none was made.
_EFFECTS = slice(EFFECT_COUNT)
_RAW_MEAN, _PER_UNIT, _ADAPTED_MEAN, _EARLIER_ERROR, _WAS_FORECAST = range(
    EFFECT_COUNT, EFFECT_COUNT + 5
)
_QUANTILES = slice(_WAS_FORECAST + 1, None)
_COLUMN_COUNT = _WAS_FORECAST + 1 + len(LEVELS)


@dataclass(frozen=True, kw_only=True)
class Corrections:
    """The switches of the online corrections, which apply in this order."""

    adapt: bool = False
    compensate: bool = False
    calibrate: bool = False


class Corrector:
    """The online corrector, which applies adaptation, compensation and calibration.

    It keeps the forecasts of each step until the outcome is known. Values are shares of full scale.
    """

    def __init__(self, horizon: int, step_s: int, corrections: Corrections) -> None:
        self._horizon, self._step_s, self._on = horizon, step_s, corrections
        self._adaptation = Adaptation(horizon, step_s)
        self._compensation = Compensation(horizon)
        self._calibration = Calibration(horizon)
        # A ring by forecast step: a horizon ahead, and a horizon back for outcomes that come late.
        self._pending = np.zeros((2 * horizon, horizon, _COLUMN_COUNT))
        self._steps = np.full(2 * horizon, -1, np.int64)
        self._idle_s = np.zeros(1, np.int64)
        self._leads, self._around = np.arange(horizon), np.arange(1 - horizon, horizon + 1)

    def correct(
        self, origins_s: Integers, mean: Floats, quantiles: Floats, caps: Floats, outcomes: Floats
    ) -> tuple[Floats, Floats]:
        """Correct a model's mean [origin, lead] and quantiles [origin, lead, level].

        Origins rise. `caps` [origin] is the most that the farm can give; it bounds the quantiles.
        `outcomes` [origin, horizon] has the steps up to each origin as known then, else NaN.
        """
        pending = np.zeros((*mean.shape, _COLUMN_COUNT))
        pending[..., _WAS_FORECAST] = 1
        pending[..., _EFFECTS], units = self._adaptation.effects(origins_s, mean, quantiles)
        pending[..., _PER_UNIT] = 1 / units
        pending[..., _RAW_MEAN] = pending[..., _ADAPTED_MEAN] = np.minimum(mean, caps[:, None])
        # A quantile at calm or at full power stays there, and the others make up for it.
        room = np.sqrt(np.abs(quantiles * (1 - quantiles)) + 1e-4)
        room /= (room * MASSES).sum(axis=-1, keepdims=True) + 0.01
        spreads = Calibration.spreads(quantiles) if self._on.calibrate else np.zeros(room.shape)
        units = units if self._on.adapt else np.zeros(units.shape)

        shifts = np.empty(mean.shape)
        steps = origins_s[:, None] // self._step_s + self._around
        past, ahead = steps[:, : self._horizon], steps[:, self._horizon :]
        past_slots, ahead_slots = past % len(self._steps), ahead % len(self._steps)
        awaited = np.where(np.isfinite(outcomes), past, -2)
        for row, cap in enumerate(caps.tolist()):
            now, errors = pending[row], None
            for column in (self._steps[past_slots[row]] == awaited[row]).nonzero()[0].tolist():
                learnt = self._learn(past_slots.item(row, column), outcomes.item(row, column))
                errors = learnt if column == self._horizon - 1 else None  # else they are stale

            shift = now[:, _EFFECTS] @ self._adaptation.weights * units[row]
            now[:, _ADAPTED_MEAN] += shift
            if errors is not None:
                now[:, _EARLIER_ERROR] = errors
                shift += self._compensation.gains * errors
            shifts[row] = shift
            moved = quantiles[row] + room[row] * shift[:, None]
            moved += spreads[row] * self._calibration.offsets
            moved.sort()
            now[:, _QUANTILES] = np.minimum(np.maximum(moved, 0.0), cap)

            slots = ahead_slots[row]
            self._pending[slots[self._steps[slots] != ahead[row]]] = 0
            self._steps[slots] = ahead[row]
            self._pending[slots, self._leads] = now
        return mean + shifts, pending[..., _QUANTILES]

    def _learn(self, slot: int, outcome: float) -> Floats | None:
        """Learn from one step, once. Returns the errors that compensation goes by, if any."""
        pending, step = self._pending[slot], self._steps.item(slot)
        self._steps[slot] = -1
        self._idle_s[0] = idle_s = (
            self._idle_s.item() + self._step_s if outcome < _IDLE_SHARE else 0
        )
        # After a day of calm or outage, more of it says nothing about the errors that will follow.
        if idle_s > DAY_S:
            return None
        was_forecast = pending[:, _WAS_FORECAST]
        if self._on.adapt:
            pending[:, _RAW_MEAN] = (outcome - pending[:, _RAW_MEAN]) * pending[:, _PER_UNIT]
            self._adaptation.learn(step, pending[:, : _RAW_MEAN + 1])
        if self._on.calibrate:
            whole = np.count_nonzero(was_forecast) == self._horizon
            self._calibration.learn(
                outcome, pending[:, _QUANTILES], None if whole else was_forecast[:, None]
            )
        if not self._on.compensate:
            return None
        errors: Floats = (outcome - pending[:, _ADAPTED_MEAN]) * was_forecast
        self._compensation.learn(errors, pending[:, _EARLIER_ERROR])
        return errors

    def dump(self) -> bytes:
        """All that was learnt and is pending, for `restore`."""
        buffer = io.BytesIO()
        header = np.array([STATE_VERSION, self._step_s])
        np.savez(buffer, allow_pickle=False, header=header, **self._arrays())
        return buffer.getvalue()

    def restore(self, state: bytes) -> None:
        """Go on from a `dump`. One for another step or horizon is ignored."""
        try:
            with np.load(io.BytesIO(state), allow_pickle=False) as stored:
                arrays = dict(stored)
            version, step_s = arrays["header"].tolist()
            check_version(version, STATE_VERSION, source="the calibration state")
            pairs = [(own, arrays[name]) for name, own in self._arrays().items()]
        except (ValueError, KeyError, EOFError, OSError, zipfile.BadZipFile) as error:
            raise FormatError(f"the calibration state is damaged: {error}") from error
        if step_s == self._step_s and all(own.shape == kept.shape for own, kept in pairs):
            for own, kept in pairs:
                own[...] = kept

    def _arrays(self) -> dict[str, Floats | Integers]:
        return {
            "moments": self._adaptation.moments,
            "weights": self._adaptation.weights,
            "gains": self._compensation.gains,
            "variances": self._compensation.variances,
            "debts": self._calibration.coverage_errors,
            "bases": self._calibration.integrals,
            "said": self._pending,
            "steps": self._steps,
            "idle_s": self._idle_s,
        }
