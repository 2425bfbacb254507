"""The `history` and `weather` sections: where past data is, and how it is laid out."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from windagent.settings.base import Duration, Section, SitePaths
from windagent.settings.signals import Column, Signals


class HistorySettings(Section):
    """The farm's past measurements."""

    files: SitePaths = Field(min_length=1, description="Files or patterns, such as `scada/*.csv`.")
    time: Column = Field(default=0, description="The column of stamps.")
    stamps: Literal["end", "start"] = Field(
        default="end", description="Which end of its interval a stamp marks."
    )


class WeatherSettings(Section):
    """Forecasts of the weather."""

    files: SitePaths = Field(
        default=(),
        description="Past runs. Without files, the signals are columns of the history, "
        "taken to be known a horizon ahead.",
    )
    issued: Column | None = Field(default=None, description="The column of issue times.")
    lead_hours: Column | None = Field(
        default=None, description="The column of hours from the issue time to the valid time."
    )
    time: Column | None = Field(
        default=None, description="The column of valid times, in place of `lead_hours`."
    )
    delay: Duration = Field(
        default=timedelta(), description="How long after its issue time a run reaches the farm."
    )
    signals: Signals = Field(min_length=1, description="The forecast quantities, by name.")

    @model_validator(mode="after")
    def _files_have_times(self) -> Self:
        if self.files and self.issued is None:
            raise ValueError("weather files need `issued`, the column of issue times")
        if self.files and (self.lead_hours is None) == (self.time is None):
            raise ValueError("weather files need either `lead_hours` or `time`")
        return self
