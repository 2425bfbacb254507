"""The `history` and `weather` sections: where past data is, and how it is laid out."""

import re
from contextlib import suppress
from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from windagent.config.base import Duration, Section, SitePaths, ZoneName
from windagent.config.signals import Column, Signals

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
TimeColumns = Column | Annotated[tuple[Column, ...], Field(min_length=1, max_length=6)]
"""A column of timestamps, or columns that make one together, such as a date and a time."""


class FileSettings(Section):
    """Settings for what a file may not state. An error says when one of them is needed."""

    timezone: ZoneName | None = Field(
        default=None,
        description="The zone of stamps that have no offset. "
        "The default is the one that the file states, or else the site's.",
    )
    date_order: DateOrder | None = Field(
        default=None, description="How to read 01/02/03. The default is what the dates show."
    )
    decimal: DecimalMark | None = Field(
        default=None, description="The decimal mark. The default is what the numbers show."
    )
    sheet: Annotated[str, Field(coerce_numbers_to_str=True)] | None = Field(
        default=None, description="A workbook's sheet. The default is all that have the columns."
    )


class HistorySettings(FileSettings):
    """The files of the farm's past measurements, and their layout."""

    files: SitePaths = Field(min_length=1, description="Files or patterns, such as `scada/*.csv`.")
    time: TimeColumns = Field(
        default=0, description="The column of stamps, or a list such as `[Date, Time]`."
    )
    stamps: Literal["end", "start"] = Field(
        default="end", description="Which end of its interval a stamp marks."
    )
    turbine: Column | None = Field(
        default=None, description="Where a row is one turbine's: the column that names it."
    )
    turbine_from_file: bool | str = Field(
        default=False,
        description="Where a file or sheet is one turbine's: `true`, or, if a turbine has several, "
        "a regular expression whose first group finds its name in the path.",
    )

    @field_validator("turbine_from_file")
    @classmethod
    def _has_a_group(cls, given: bool | str) -> bool | str:
        with suppress(re.error):
            if isinstance(given, bool) or re.compile(given).groups:
                return given
        raise ValueError(r"write true, or a regular expression with a group, such as 'WTG(\d+)'")

    @model_validator(mode="after")
    def _names_turbines_once(self) -> Self:
        if self.turbine is not None and self.turbine_from_file:
            raise ValueError("give `turbine` or `turbine_from_file`, not both")
        return self


class WeatherSettings(FileSettings):
    """The weather forecasts: their signals, files and layout."""

    files: SitePaths = Field(
        default=(),
        description="Past runs. Without files, the signals are columns of the history, "
        "taken to be known a horizon ahead.",
    )
    issued: TimeColumns | None = Field(default=None, description="The column of issue times.")
    lead_hours: Column | None = Field(
        default=None, description="The column of hours from the issue time to the valid time."
    )
    time: TimeColumns | None = Field(
        default=None, description="The column of valid times, in place of `lead_hours`."
    )
    delay: Duration = Field(
        default=timedelta(), description="How long after its issue time a run reaches the farm."
    )
    arrived: TimeColumns | None = Field(
        default=None, description="The column of arrival times, if known, in place of `delay`."
    )
    signals: Signals = Field(min_length=1, description="The forecast quantities, by name.")

    @model_validator(mode="after")
    def _files_have_times(self) -> Self:
        if self.files and self.issued is None:
            raise ValueError("weather files need `issued`, the column of issue times")
        if self.files and (self.lead_hours is None) == (self.time is None):
            raise ValueError("weather files need either `lead_hours` or `time`")
        if not self.files and (self.issued, self.lead_hours, self.time) != (None, None, None):
            raise ValueError("`issued`, `lead_hours` and `time` are columns of `files`; add those")
        if any(signal.turbines for signal in self.signals.values()):
            raise ValueError("weather is the whole farm's; remove `turbines` from its signals")
        return self
