"""Retention: when the store drops fast readings and old rows."""

import math

from windagent.config import SiteConfig
from windagent.store.queries import Store
from windagent.timeseries.times import DAY_S, HOUR_S

FAST_READINGS_KEPT_S = 6 * HOUR_S
KEPT_IN_MEMORY_S = 7 * DAY_S

_PRUNE_EVERY_STEPS = 16


class Retention:
    """The limit on the store's size. It goes by the oldest time that may be the true one."""

    def __init__(self, config: SiteConfig, store: Store) -> None:
        self._store, self._step_s = store, config.grid.step_s
        self._kept_s = config.agent.retention.total_seconds()
        self._pruned_s = -math.inf

    def apply(self, closed_s: int, *, lookback_s: int, leap_s: float) -> None:
        """Drop a little of what is too old. The clock may be ahead by as much as `leap_s`."""
        store, step_s = self._store, self._step_s
        in_memory = store.database.error is not None
        _, newest_s = store.span_s("readings") or (0, closed_s)
        present_s = min(closed_s, newest_s)
        store.thin(present_s - (step_s if in_memory else FAST_READINGS_KEPT_S))
        if abs(closed_s - self._pruned_s) >= min(DAY_S / 4, _PRUNE_EVERY_STEPS * step_s):
            self._pruned_s = closed_s
            kept_s = min(self._kept_s, KEPT_IN_MEMORY_S) if in_memory else self._kept_s
            store.prune(min(present_s, closed_s - leap_s) - max(kept_s, lookback_s))
