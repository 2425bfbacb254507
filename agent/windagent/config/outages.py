"""The `outages` section."""

from typing import Self

from pydantic import Field, model_validator

from windagent.config.base import SitePath
from windagent.config.history import FileSettings
from windagent.config.signals import Column


class OutageSettings(FileSettings):
    """Planned outages: spans of time, each with the capacity that stays in service."""

    file: SitePath | None = Field(
        default=None, description="A table with a row for each span. The agent watches it."
    )
    topic: bool = Field(
        default=False, description="Take plans from the topic `windagent/<site>/outages`."
    )
    start: Column = Field(default="start", description="The column of each span's start.")
    end: Column = Field(default="end", description="The column of its end.")
    in_service: Column = Field(
        default="in_service", description="The column of the capacity in service, in MW."
    )
    known: Column | None = Field(
        default=None,
        description="The column of the time from which the row was known. "
        "The default is `known`, if the file has it.",
    )

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.file is None and not self.topic:
            raise ValueError("give a `file`, or `topic: true`")
        return self
