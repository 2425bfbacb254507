"""Warm start: fills a new store from the history files, to give the first forecast context."""

import glob
import logging
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial

from windagent.cleaning import quality, turbines
from windagent.common.subprocesses import in_subprocess
from windagent.config import SiteConfig
from windagent.errors import WindagentError
from windagent.history.excerpts import Excerpt, history_excerpt
from windagent.service.agent import Agent
from windagent.store.queries import Store
from windagent.timeseries.readings import Reading

log = logging.getLogger(__name__)

_DONE = "warm start done"
_LONGEST_HOLD_S = {"wall": 30, "data": 600}


class WarmStart:
    """The one-time load of history into a new store. If it fails, the agent starts cold."""

    def __init__(self, agent: Agent, store: Store, wake: Callable[[], None]) -> None:
        self.error: str | None = None
        self._agent, self._store, self._wake = agent, store, wake
        self._wanted = not store.recall(_DONE) and _is_wanted(agent.config)
        self._child = ExitStack()
        self._excerpt: Future[Excerpt] | None = None
        self._hold_until_s = 0.0

    def holds_forecasts(self, steady_s: float) -> bool:
        """Take it a step further, and say whether forecasts should wait for it."""
        if not self._wanted or self._agent.first_s is None:
            return False
        try:
            if self._excerpt is None:
                self._hold_until_s = steady_s + _LONGEST_HOLD_S[self._agent.config.agent.clock]
                self._start(self._agent.first_s)
            elif self._excerpt.done():
                self.close()
                self._finish(self._excerpt.result())
        except (OSError, WindagentError) as error:
            self._wanted, self.error = False, " ".join(f"the warm start failed: {error}".split())
            log.warning("%s; starting cold", self.error)
        return self._wanted and steady_s < self._hold_until_s

    def close(self) -> None:
        """End the child process that reads the files, if it still runs."""
        self._child.close()

    def _start(self, until_s: float) -> None:
        config, judged_steps = self._agent.config, quality.LOOKBACK_STEPS + turbines.LOOKBACK_STEPS
        from_s = until_s - self._agent.lookback_s - judged_steps * config.grid.step_s
        read = partial(history_excerpt, config, from_s, until_s)
        self._excerpt = self._child.enter_context(in_subprocess(read))
        self._excerpt.add_done_callback(lambda _: self._wake())

    def _finish(self, excerpt: Excerpt) -> None:
        tables, runs = excerpt
        for name, rows in tables.items():
            self._agent.aggregator.add(Reading(name, *row) for row in rows.tolist())
        for run, arrived_s in runs:
            self._agent.weather.add(run, arrived_s)
        self._store.remember(_DONE, True)
        self._wanted = False
        log.info("warm start: took %d readings from the history", sum(map(len, tables.values())))


def _is_wanted(config: SiteConfig) -> bool:
    """A replay starts warm unless told otherwise, so that it gives the backtest's numbers."""
    if config.agent.warm_start is not None:
        return config.agent.warm_start
    patterns = config.history.files if config.history and config.agent.clock == "data" else ()
    return any(each.exists() or glob.glob(str(each), recursive=True) for each in patterns)  # noqa: PTH207
