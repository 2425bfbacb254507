"""Drift detection: whether a model's scores have been poor for days. It does no I/O.

Time is counted in scored days, each a day's worth of forecasts that say something of the model.
So a calm or an outage only stops the count. The limits are from `benchmarks/drift.py`.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple, Self

import numpy as np

from windagent.cleaning.curtailment import actuals
from windagent.common.arrays import Flags
from windagent.common.formats import Document
from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.quality import Quality, ReasonCode
from windagent.timeseries.outages import LEAST_LEARNT_SHARE, Outages
from windagent.timeseries.times import DAY_S

DAYS = 7

_POOR_DAYS_TO_WARN, _POOR_DAYS_TO_CLEAR = 6, 3
_HARMLESS = {ReasonCode.TURBINES_ESTIMATED}
_STILL_SHARE, _STILL_STEPS = 0.02, 16

Score = Literal["skill", "coverage_90"]


class ErrorSums(NamedTuple):
    """Sums over scored forecasts. Errors are shares of full scale."""

    origin_count: float = 0
    point_count: float = 0
    squared_error: float = 0
    persistence_squared_error: float = 0
    held_count: float = 0

    @classmethod
    def total(cls, error_sums: Iterable[Self]) -> Self:
        """Several sums added together."""
        return cls(*map(sum, zip(*error_sums, strict=True)))

    def skill(self) -> float:
        """How far the RMSE is below that of persistence, in percent."""
        if not self.persistence_squared_error:
            return 0
        return 100 * (1 - math.sqrt(self.squared_error / self.persistence_squared_error))

    def coverage_90(self) -> float:
        """The outcomes within the 90% interval, in percent."""
        return 100 * self.held_count / self.point_count if self.point_count else 0


class _Limits(NamedTuple):
    """A score, and its thresholds for a poor day and for drift."""

    score: Callable[[ErrorSums], float]
    poor_below: float
    slipped_below: float


# Skill is held against persistence, and not against the model's own past: it swings with the
# season, and a healthy model may have only 3% to lose.
_LIMITS: dict[Score, _Limits] = {
    "skill": _Limits(ErrorSums.skill, poor_below=0, slipped_below=-10),
    "coverage_90": _Limits(ErrorSums.coverage_90, poor_below=85, slipped_below=75),
}


class DriftRecord(Document):
    """One model's last scored days, and the scores that have slipped."""

    KIND = "windagent drift state"

    model: str
    first_origin_s: int
    today: ErrorSums = ErrorSums()
    days: tuple[ErrorSums, ...] = ()
    slipped: tuple[Score, ...] = ()
    slipped_at_s: int | None = None

    def after(self, sums: ErrorSums, time_s: int, step_s: int) -> Self:
        """This record with a forecast more, whose last outcome came at `time_s`."""
        today = ErrorSums.total([self.today, sums])
        if today.origin_count * step_s < DAY_S:
            return self.but(today=today)
        days = (*self.days, today)[-DAYS:]
        slipped = tuple(
            name for name, limits in _LIMITS.items() if _slips(days, limits, name in self.slipped)
        )
        at_s = (self.slipped_at_s or time_s) if slipped else None
        return self.but(today=ErrorSums(), days=days, slipped=slipped, slipped_at_s=at_s)


def error_sums(outcomes: Outcomes, outages: Outages | None = None) -> list[ErrorSums]:
    """Each origin's sums, which are empty unless the forecast is a fair test of the model."""
    config = outcomes.config
    errors, persistence_errors = (
        outcomes.errors(name) / config.target.full_scale for name in ("mean", "persistence")
    )
    # From curtailed power, the next move is the grid operator's.
    has_start = np.isfinite(actuals(outcomes.series, config, outcomes.forecasts.origins_s))
    fair = _had_its_inputs(outcomes) & has_start & _moved(outcomes)
    if outages and config.forecasts_power:  # as it is known now, or as the forecast took it
        steps_s = np.column_stack([outcomes.forecasts.origins_s, outcomes.ends_s])
        shares = [
            outages.shares(steps_s, config.grid.step_s),
            outcomes.capacity / config.full_scale,
        ]
        fair &= np.hstack(shares).min(axis=1) >= LEAST_LEARNT_SHARE
    scored = np.isfinite(errors) & fair[:, None]
    terms = [scored, errors**2, persistence_errors**2, outcomes.inside("p05", "p95")]
    sums = np.column_stack([scored.any(axis=1), *np.where(scored, terms, 0).sum(axis=2)])
    return [ErrorSums(*row) for row in sums.tolist()]


def _had_its_inputs(outcomes: Outcomes) -> Flags:
    """A large farm nearly always has a silent turbine, so an estimate for one is let pass."""
    forecasts = outcomes.forecasts
    return np.array(
        [
            quality is not Quality.FALLBACK and {why.code for why in reasons} <= _HARMLESS
            for quality, reasons in zip(forecasts.qualities, forecasts.reasons, strict=True)
        ]
    )


def _moved(outcomes: Outcomes) -> Flags:
    """In a calm, in an outage or at a limit that no signal tells of, nothing beats persistence."""
    config, series = outcomes.config, outcomes.series
    step_count = max(_STILL_STEPS, config.forecast.horizon) + 1
    values = series.at(config.grid.up_to(outcomes.ends_s[:, -1], step_count), config.target.name)
    ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    return np.asarray(ranges > _STILL_SHARE * config.target.full_scale)


def _slips(days: Sequence[ErrorSums], limits: _Limits, has_slipped: bool) -> bool:
    """One bad day raises no warning, and one good day ends none."""
    overall = limits.score(ErrorSums.total(days))
    poor_days = sum(limits.score(day) < limits.poor_below for day in days)
    if has_slipped:
        return overall < limits.poor_below or poor_days > _POOR_DAYS_TO_CLEAR
    return overall < limits.slipped_below and poor_days >= _POOR_DAYS_TO_WARN and len(days) == DAYS
