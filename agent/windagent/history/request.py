"""A read request: the files and columns that one section of the site file names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from windagent.config.history import FileSettings, HistorySettings
from windagent.config.signals import Column, Columns


@dataclass(frozen=True)
class Request:
    """A request to read the files of a `section` of the site file. `times` are by their key.

    `lead` is the one of the `numbers` that tells the rows of a weather run apart.
    """

    section: str
    files: Sequence[Path]
    settings: FileSettings
    zone: tzinfo
    times: Mapping[str, Column | tuple[Column, ...]]
    numbers: Mapping[str, Columns]
    turbine: Column | None = None
    lead: str | None = None

    @property
    def time_parts(self) -> list[tuple[Column, ...]]:
        """The columns that make each of the times."""
        return [time if isinstance(time, tuple) else (time,) for time in self.times.values()]

    @property
    def headers(self) -> list[str]:
        """The columns that are asked for by name."""
        listed = (own if isinstance(own, tuple) else (own,) for own in self.numbers.values())
        numbers: Sequence[Column | None] = sum(listed, ())
        if isinstance(self.settings, HistorySettings) and self.settings.tag is not None:
            numbers = (self.settings.tag, self.settings.value)  # the signals name cells
        columns = [*sum(self.time_parts, ()), *numbers, self.turbine]
        return [column for column in columns if isinstance(column, str)]
