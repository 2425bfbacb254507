"""Each signal's readings from the history: screened, in order, and one for each timestamp."""

from collections.abc import Iterator
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from windagent.cleaning.turbines import turbine_capacity_mw
from windagent.common.arrays import Flags, Floats, Integers
from windagent.config import SiteConfig
from windagent.config.history import HistorySettings
from windagent.config.signals import SignalSettings, columns_of
from windagent.errors import DataError
from windagent.history import by_turbine
from windagent.history.cleaning import Repeats, check_power_scale, odd_files, screened
from windagent.history.findings import Cause, Findings
from windagent.history.request import Request
from windagent.history.rows import read_rows
from windagent.timeseries.binning import Readings, periods_s
from windagent.timeseries.signals import POWER

_FEWEST_CLASHES = 8


class HistoryReadings:
    """The readings in the history files. It reads them once, and gives one signal at a time."""

    def __init__(
        self,
        config: SiteConfig,
        history: HistorySettings,
        signals: dict[str, SignalSettings],
        findings: Findings,
    ) -> None:
        self._history, self._findings = history, findings
        self._signals = signals
        self._step_s, self._capacity_mw = config.grid.step_s, config.site.capacity_mw
        zone = ZoneInfo(history.timezone or config.site.timezone)
        times, columns = {"time": history.time}, columns_of(signals)
        request = Request("history", history.files, history, zone, times, columns, history.turbine)
        pattern = history.turbine_from_file
        turbine_in = partial(by_turbine.turbine_in_path, pattern) if pattern else None
        rows = read_rows(request, findings, turbine_in=turbine_in)

        self.turbine_count = 0
        if pattern or history.turbine is not None:
            rows = by_turbine.of_known_turbines(
                rows, config.site, findings, named=pattern is not True
            )
            self.turbine_count = config.site.turbine_count or by_turbine.producing_count(rows) or 1
            self._capacity_mw = turbine_capacity_mw(self._capacity_mw, self.turbine_count)
        self.rows = rows
        self._repeats = Repeats([rows.times_s[0], rows.turbine_of], yielding=rows.seem_totals)
        rows.tell(findings, Cause.REPEATED_ROW, self._repeats.repeated)
        self._timestamps_s = rows.times_s[0][self._repeats.firsts]
        bounds = np.flatnonzero(np.diff(rows.turbine_of[self._repeats.firsts])) + 1
        self._spans = list(map(slice, np.r_[0, bounds], np.r_[bounds, len(self._timestamps_s)]))
        self._intervals: dict[bytes, list[tuple[Floats, Floats]]] = {}

    def readings(self, name: str) -> list[Readings]:
        """A signal's readings for each turbine, or for the farm alone."""
        rows, signal = self.rows, self._signals[name]
        values = screened(rows, name, signal, self._capacity_mw, self._findings)
        values, overruled, clash_count = self._repeats.last(values)
        rows.tell(self._findings, Cause.DISAGREEING_REPEAT, overruled, signal=name)
        if name == POWER:
            self._check_clashes(overruled, clash_count, int((values > 0).sum()))
            check_power_scale(rows, name, signal, self._capacity_mw)
            if odd := odd_files(rows, name, signal, self._capacity_mw):
                self._findings.warnings.append(
                    f"power in {len(odd)} of the files, such as {odd[0]}, is far from the "
                    "capacity; if it is in another unit than the rest, export it again"
                )

        # A mast's files may have other timestamps, at another rate, than the meter's.
        in_file = np.array([name in file.positions for file in rows.files])
        logged = self._repeats.any(in_file[rows.file_of])
        if in_file.tobytes() not in self._intervals:
            self._intervals[in_file.tobytes()] = list(self._ends_and_periods_s(logged))
        return [
            Readings(signal.kind, ends_s, values[span][logged[span]], lengths_s)
            for span, (ends_s, lengths_s) in zip(
                self._spans, self._intervals[in_file.tobytes()], strict=True
            )
        ]

    def _ends_and_periods_s(self, logged: Flags) -> Iterator[tuple[Floats, Floats]]:
        for span in self._spans:
            timestamps_s = self._timestamps_s[span][logged[span]]
            if self._history.stamps == "end":
                yield timestamps_s, periods_s(timestamps_s, step_s=self._step_s)
            else:
                lengths_s = periods_s(-timestamps_s[::-1], step_s=self._step_s)[::-1]
                yield timestamps_s + lengths_s, lengths_s

    def _check_clashes(self, overruled: Integers, clash_count: int, time_count: int) -> None:
        """Refuse to take the last of several values where having several is the rule."""
        if len(overruled) < _FEWEST_CLASHES or 2 * clash_count <= time_count:
            return
        raise DataError(
            f"{self.rows.place(overruled[0])}: most stamps come several times, with different "
            "power. If rows are by turbine, set history.turbine to the column that names it; if "
            "files are, set history.turbine_from_file to true; if the time of day has its own "
            "column, set history.time to both, as in [Date, Time]; if sheets overlap, set "
            "history.sheet"
        )
