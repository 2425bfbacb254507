"""Corrects a model's forecasts from their own outcomes, once those are known."""

import io
import zipfile

import numpy as np

from windagent.arrays import Floats, Integers
from windagent.errors import FormatError
from windagent.forecast.calibration import Calibration
from windagent.forecast.compensation import Compensation
from windagent.forecast.distribution import LEVELS
from windagent.formats import check_version
from windagent.times import DAY_S

STATE_VERSION = 1
_IDLE_SHARE = 0.01
_RAW_MEAN, _EARLIER_ERROR, _QUANTILES = 0, 1, slice(2, None)


class Corrector:
    """Remembers what was said of each step until its outcome comes. Values are shares."""

    def __init__(self, horizon: int, step_s: int, *, calibrate: bool, compensate: bool) -> None:
        self._horizon, self._step_s = horizon, step_s
        self._calibrate, self._compensate = calibrate, compensate
        self._calibration = Calibration(horizon)
        self._compensation = Compensation(horizon)
        # A ring by forecast step: a horizon ahead, and a horizon back for outcomes that come late.
        self._said = np.full((2 * horizon, horizon, 2 + len(LEVELS)), np.nan)
        self._steps = np.full(2 * horizon, -1, np.int64)
        self._idle_s = np.zeros(1, np.int64)

    def correct(
        self, origins_s: Integers, mean: Floats, quantiles: Floats, caps: Floats, outcomes: Floats
    ) -> tuple[Floats, Floats]:
        """Correct a model's mean [origin, lead] and quantiles [origin, lead, level].

        Origins rise. `caps` [origin] is the most that the farm can give. `outcomes`
        [origin, horizon] has the steps up to each origin as they were known then, else NaN.
        """
        said = np.empty((*mean.shape, 2 + len(LEVELS)))
        said[..., _RAW_MEAN] = np.minimum(mean, caps[:, None])
        shifts = np.zeros(mean.shape)
        spreads = Calibration.spreads(quantiles) * self._calibrate
        leads = np.arange(self._horizon)
        origins = origins_s // self._step_s
        steps = origins[:, None] + np.arange(1 - self._horizon, self._horizon + 1)
        slots = steps % len(self._steps)
        past, ahead = slice(self._horizon), slice(self._horizon, None)
        known = np.isfinite(outcomes)
        for row, cap in enumerate(caps.tolist()):
            errors: Floats = np.zeros(self._horizon)
            due = known[row] & (self._steps[slots[row, past]] == steps[row, past])
            for column in due.nonzero()[0].tolist():
                newest = self._learn(slots[row, column], outcomes[row, column])
                if column == self._horizon - 1:
                    errors = newest

            corrected = quantiles[row] + spreads[row] * self._calibration.offsets
            if self._compensate:
                shifts[row] = self._compensation.gains * errors
                corrected += shifts[row, :, None]
            corrected.sort()
            np.minimum(np.maximum(corrected, 0), cap, out=said[row, :, _QUANTILES])
            said[row, :, _EARLIER_ERROR] = errors

            new = slots[row, ahead]
            self._said[new[self._steps[new] != steps[row, ahead]]] = np.nan
            self._steps[new] = steps[row, ahead]
            self._said[new, leads] = said[row]
        return mean + shifts, said[..., _QUANTILES]

    def _learn(self, slot: int, outcome: float) -> Floats:
        """Learn from one step, once. Returns its raw errors by lead, 0 where nothing was said."""
        said = self._said[slot]
        self._steps[slot] = -1
        self._idle_s[0] = self._idle_s[0] + self._step_s if outcome < _IDLE_SHARE else 0
        # After a day of calm or outage, more of it says nothing about the errors that will follow.
        if self._idle_s[0] > DAY_S:
            return np.zeros(self._horizon)
        if self._calibrate:
            self._calibration.learn(outcome, said[:, _QUANTILES])
        if not self._compensate:
            return np.zeros(self._horizon)
        unsaid = np.isnan(said[:, _RAW_MEAN])
        errors = np.where(unsaid, 0, outcome - said[:, _RAW_MEAN])
        self._compensation.learn(errors, np.where(unsaid, 0, said[:, _EARLIER_ERROR]))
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
            "debts": self._calibration.debts,
            "bases": self._calibration.bases,
            "gains": self._compensation.gains,
            "variances": self._compensation.variances,
            "said": self._said,
            "steps": self._steps,
            "idle_s": self._idle_s,
        }
