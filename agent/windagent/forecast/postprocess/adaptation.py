"""Seasonal adaptation: an online regression of the model's errors on a few slow effects."""

import numpy as np

from windagent.common.arrays import Floats, Integers
from windagent.forecast.distribution import PUBLISHED
from windagent.timeseries.times import DAY_S

EFFECT_COUNT = 9
MEMORY_S = 20 * DAY_S
_PENALTY = 0.5
_LARGEST_WEIGHT = 4.0
_SOLVED_EVERY_STEPS = 4
_DEVIATIONS_P10_TO_P90 = 2.56
_USUAL_DEVIATION_SHARE = 0.15
_USUAL_LEVEL_SHARE = 0.3
_HARMONICS = np.arange(1, 4)
_TURNS_PER_S = 2j * np.pi * _HARMONICS / DAY_S
# Each effect is scaled to the size that it plausibly has, so that one penalty suits them all.
_DAILY_SIZE, _GAIN_SIZE, _BIAS_SIZE, _LEVEL_SIZE = 0.025, 0.15, 0.1, 0.2


class Adaptation:
    """A ridge regression, shared by all leads, that forgets over twenty days.

    The effects are the daily cycle (three harmonics), a forecast change that runs large or small,
    a bias, and a bias that grows with the level. With nothing learnt, it changes nothing.
    """

    def __init__(self, horizon: int, step_s: int) -> None:
        leads = np.arange(1, horizon + 1)
        self._usual = _USUAL_DEVIATION_SHARE * np.sqrt(leads / horizon)
        # Each harmonic's change from the origin to each lead; complex, for its cosine and sine.
        changes = (np.exp(leads[:, None] * step_s * _TURNS_PER_S) - 1) / _HARMONICS
        self._daily_changes = _DAILY_SIZE * changes / self._usual[:, None]
        self._kept_share = 1 - step_s / MEMORY_S
        # A horizon of leads, over a horizon of origins, is about one independent error.
        self._penalty = _PENALTY * horizon**2 * np.eye(EFFECT_COUNT)
        self.moments = np.zeros((EFFECT_COUNT, EFFECT_COUNT + 1))
        self.weights = np.zeros(EFFECT_COUNT)

    def effects(
        self, origins_s: Integers, mean: Floats, quantiles: Floats
    ) -> tuple[Floats, Floats]:
        """The effects [origin, lead, effect], and the unit [origin, lead] that they are in."""
        width = quantiles[..., PUBLISHED["p90"]] - quantiles[..., PUBLISHED["p10"]]
        own, level = width / _DEVIATIONS_P10_TO_P90, mean[:, :1]
        phases = np.exp(origins_s[:, None, None] % DAY_S * _TURNS_PER_S)

        effects = np.empty((*mean.shape, EFFECT_COUNT))
        effects[..., :6] = (phases * self._daily_changes).view(float)
        effects[..., 6] = _BIAS_SIZE
        effects[..., 7] = _LEVEL_SIZE * (level - _USUAL_LEVEL_SHARE)
        effects[..., :8] *= own[..., None]
        effects[..., 8] = _GAIN_SIZE * (mean - level)
        units = (self._usual + own) / 2
        return effects / units[..., None], units

    def learn(self, step: int, effects_and_errors: Floats) -> None:
        """Learn from one step: a row for each lead, with the error last, all in their unit."""
        self.moments *= self._kept_share
        self.moments += effects_and_errors[:, :-1].T @ effects_and_errors
        if step % _SOLVED_EVERY_STEPS == 0:
            solved = np.linalg.solve(self.moments[:, :-1] + self._penalty, self.moments[:, -1])
            self.weights[:] = solved.clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT)
