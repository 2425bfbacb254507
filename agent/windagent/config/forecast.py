"""The `forecast` section."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from windagent.config.base import Duration
from windagent.config.scores import Numbers, Score, TariffSettings, Threshold, check_score
from windagent.config.signals import SparseSection
from windagent.timeseries.signals import POWER


class ForecastSettings(SparseSection):
    """The settings of the forecast: its target, step, horizon, score and corrections."""

    SPARSE_KEYS = ("scored_leads", "tariff")

    target: str = Field(default=POWER, description="The signal to forecast: power or a wind speed.")
    step: Duration = Field(
        default=timedelta(minutes=15),
        description="The time between forecasts. It must divide a day.",
    )
    horizon: int = Field(default=16, ge=1, le=288, description="How many steps a forecast covers.")
    score: Score = Field(default="cr", description="The score that `declared` is best for.")
    band: float = Field(
        default=0.1,
        gt=0,
        lt=1,
        description="For `score: band`, the error that still counts, as a share of capacity.",
    )
    threshold: Threshold = Field(
        default=None,
        description="The least `score` that a day should reach, as a share such as 0.8. "
        "Reports count the days below it.",
    )
    scored_leads: Numbers | None = Field(
        default=None,
        description="The leads that count for the daily score and the cost, as `16` or `13-16`. "
        "The default is all.",
    )
    tariff: TariffSettings | None = Field(
        default=None, description="The price of errors, for `score: cost` and for reports."
    )
    adaptation: bool = Field(
        default=True, description="Let the default model follow the season from its own errors."
    )
    calibration: bool = Field(
        default=True, description="Correct the quantiles online, so that intervals hold."
    )
    compensation: bool | Literal["auto"] = Field(
        default="auto",
        description="Add a learnt share of the latest error to the forecast. "
        "`auto` does so where it gained on the validation span.",
    )

    @field_validator("step")
    @classmethod
    def _divides_a_day(cls, step: timedelta) -> timedelta:
        if step < timedelta(seconds=1) or step.microseconds or timedelta(days=1) % step:
            raise ValueError("a step is whole seconds and divides a day, as 10min or 1h do")
        return step

    @model_validator(mode="after")
    def _can_be_scored(self) -> Self:
        check_score(self.score, self.tariff, self.threshold)
        if not all(1 <= lead <= self.horizon for lead in self.scored_leads or ()):
            raise ValueError(f"`scored_leads` must lie from 1 to the horizon, {self.horizon}")
        return self
