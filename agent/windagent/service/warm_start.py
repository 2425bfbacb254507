"""Fills a new store from the history files, so that the first forecast has its context.

The files are read by a child process, which takes pandas and their size away with it.
"""

import glob
import io
import logging
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from windagent.cleaning import quality, turbines
from windagent.config import SiteConfig, load_site
from windagent.errors import WindagentError
from windagent.service.agent import Agent
from windagent.store.queries import Store
from windagent.timeseries.readings import Reading, WeatherRun
from windagent.weather.runs import LONGEST_INTERPOLATION_S

log = logging.getLogger(__name__)

_DONE = "warm start done"
_LONGEST_HOLD_S = {"wall": 30, "data": 600}


class WarmStart:
    """Happens once in a store's life. If it fails, the agent starts cold."""

    def __init__(
        self, site_file: Path, agent: Agent, store: Store, wake: Callable[[], None]
    ) -> None:
        self.error: str | None = None
        self._site_file, self._agent, self._store, self._wake = site_file, agent, store, wake
        self._wanted = not store.recall(_DONE) and _is_wanted(agent.config)
        self._child: subprocess.Popen[bytes] | None = None
        self._output: Future[tuple[bytes, bytes]] = Future()
        self._hold_until_s = 0.0

    def holds_forecasts(self, steady_s: float) -> bool:
        """Take it a step further, and say whether forecasts should wait for it."""
        if not self._wanted or self._agent.first_s is None:
            return False
        try:
            if self._child is None:
                self._hold_until_s = steady_s + _LONGEST_HOLD_S[self._agent.config.agent.clock]
                self._start(self._agent.first_s)
            elif self._output.done():
                self._finish(self._child.returncode, *self._output.result())
        except (OSError, ValueError, EOFError) as error:
            self._wanted, self.error = False, f"the warm start failed: {error}"
            log.warning("%s; starting cold", self.error)
        return self._wanted and steady_s < self._hold_until_s

    def close(self) -> None:
        """End the child, if it still runs."""
        if self._child:
            self._child.kill()

    def _start(self, until_s: float) -> None:
        judged_steps = quality.LOOKBACK_STEPS + turbines.LOOKBACK_STEPS
        from_s = until_s - self._agent.lookback_s - judged_steps * self._agent.config.grid.step_s
        arguments = map(str, (self._site_file, from_s, until_s))
        # With -P, nothing is imported from the working folder.
        command = [sys.executable, "-P", "-m", __name__, *arguments]
        self._child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        pool = ThreadPoolExecutor(1)
        self._output = pool.submit(self._child.communicate)
        self._output.add_done_callback(lambda _: self._wake())
        pool.shutdown(wait=False)

    def _finish(self, exit_code: int, output: bytes, complaints: bytes) -> None:
        if exit_code:
            lines = complaints.decode(errors="replace").strip().splitlines()
            raise ValueError(lines[-1] if lines else f"exit code {exit_code}")
        config = self._agent.config
        with np.load(io.BytesIO(output), allow_pickle=False) as stored:
            weather, *signals = stored.values()
        for name, rows in zip(config.signals, signals, strict=True):
            self._agent.aggregator.add(Reading(name, *row) for row in rows.tolist())
        for issued_s, arrived_s, valid_s, *values in weather.tolist():
            pairs = zip(config.weather_kinds, values, strict=True)
            run = WeatherRun(issued_s, [Reading(name, valid_s, value) for name, value in pairs])
            self._agent.add_weather(run, arrived_s)
        self._store.remember(_DONE, True)
        self._wanted = False
        log.info("warm start: took %d readings from the history", sum(map(len, signals)))


def _is_wanted(config: SiteConfig) -> bool:
    """A replay starts warm unless told otherwise, so that it gives the backtest's numbers."""
    if config.agent.warm_start is not None:
        return config.agent.warm_start
    patterns = config.history.files if config.history and config.agent.clock == "data" else ()
    return any(each.exists() or glob.glob(str(each), recursive=True) for each in patterns)  # noqa: PTH207


def _write_history(site_file: str, from_s: float, until_s: float) -> None:
    """Write what the history knew of a span: a table of weather, then one for each signal."""
    from windagent.history.load import load_history

    config = load_site(site_file)
    history = load_history(config)
    rows = history.weather.rows
    weather = np.column_stack([rows.issued_s, rows.arrived_s, rows.valid_s, rows.values])
    known = (rows.valid_s >= from_s - LONGEST_INTERPOLATION_S) & (rows.arrived_s <= until_s)
    tables = [weather[known]]
    for name in config.signals:
        timestamps_s, values = history.readings[name].ends_s, history.readings[name].values
        tables.append(
            np.column_stack([timestamps_s, values])[
                (timestamps_s >= from_s) & (timestamps_s < until_s)
            ]
        )
    buffer = io.BytesIO()
    np.savez(buffer, *tables, allow_pickle=False)
    sys.stdout.buffer.write(buffer.getvalue())


if __name__ == "__main__":
    try:
        _write_history(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]))
    except WindagentError as fault:
        sys.exit(" ".join(str(fault).split()))
