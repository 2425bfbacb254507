"""Reading of a user's files for `init`, before there is a site file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from windagent.config.history import HistorySettings
from windagent.history.drafting.shape import Shape
from windagent.history.findings import AmbiguityError, Findings
from windagent.history.request import Request
from windagent.history.rows import Rows, read_rows


class ShapeReader:
    """A reader of a user's files in one shape, which guesses the settings that they leave open."""

    def __init__(self, paths: Sequence[Path], zone: ZoneInfo) -> None:
        self._paths, self._zone = paths, zone
        self.settled: dict[str, str] = {}

    def rows(self, shape: Shape, places: Mapping[str, Sequence[int]]) -> Rows:
        """The rows of these candidates, which must be ones that share their rows."""
        numbers = {name: shape.candidates.column(own) for name, own in places.items()}
        while True:  # each round settles one more of the few settings
            own = HistorySettings.model_validate(
                {"files": self._paths} | shape.settings | self.settled
            )
            times = {"time": own.time}
            request = Request("history", self._paths, own, self._zone, times, numbers, own.turbine)
            try:
                return read_rows(request, Findings())
            except AmbiguityError as error:
                self.settled[error.key] = error.guess
