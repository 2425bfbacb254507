"""The `history` section of the site file: where past data is, and how it is laid out."""

import re
from contextlib import suppress
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from windagent.config.base import SitePaths, ZoneName
from windagent.config.signals import Column, SparseSection

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Stamps = Literal["end", "start"]
TimeColumns = Column | Annotated[tuple[Column, ...], Field(min_length=1, max_length=6)]
"""A column of timestamps, or columns that make one together, such as a date and a time."""


class FileSettings(SparseSection):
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

    SPARSE_KEYS = ("tag", "value")

    files: SitePaths = Field(min_length=1, description="Files or patterns, such as `scada/*.csv`.")
    time: TimeColumns = Field(
        default=0,
        description="The column of stamps, or a list such as `[Date, Time]` or `[Date, Period]`.",
    )
    stamps: Stamps = Field(
        default="end",
        description="Which end of its interval a stamp marks. Unless this is set, a header such "
        "as `From` means `start`. Spans and numbered periods need no setting.",
    )
    tag: Column | None = Field(
        default=None,
        description="Where a row is one signal's: the column that names it. "
        "A signal's `column` is then its tag.",
    )
    value: Column | None = Field(default=None, description="With `tag`: the column of numbers.")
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
    def _is_one_layout(self) -> Self:
        if self.turbine is not None and self.turbine_from_file:
            raise ValueError("give `turbine` or `turbine_from_file`, not both")
        if (self.tag is None) != (self.value is None):
            raise ValueError("rows by tag need both `tag` and `value`, the column of numbers")
        return self
