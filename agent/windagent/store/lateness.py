"""The record of forecasts sent a step or more after their origin, as after an outage."""

import numpy as np

from windagent.common.arrays import Flags, Integers
from windagent.store.queries import Store

_MOST_RUNS = 1000


def note_late(store: Store, channel: str, origin_s: int, step_s: int) -> None:
    """Keep an origin. Outages make unbroken runs of them, so only each run's ends are stored."""
    runs_s = store.recall(_key(channel)) or []
    if runs_s and runs_s[-1][0] <= origin_s <= runs_s[-1][1] + step_s:
        runs_s[-1][1] = max(runs_s[-1][1], origin_s)
    else:
        runs_s.append([origin_s, origin_s])
    store.remember(_key(channel), runs_s[-_MOST_RUNS:])


def was_late(store: Store, channel: str, origins_s: Integers) -> Flags:
    """Whether each origin was noted."""
    late = np.zeros(len(origins_s), bool)
    for first_s, last_s in store.recall(_key(channel)) or []:
        late |= (origins_s >= first_s) & (origins_s <= last_s)
    return late


def forget_late(store: Store, after_s: float) -> None:
    """Forget the origins after a time, which only a clock that was ahead took for late."""
    for (key,) in store.database.read("SELECT name FROM state WHERE name LIKE ?", _key("%")):
        runs_s = [run_s for run_s in store.recall(key) or [] if run_s[0] <= after_s]
        store.remember(key, [[first_s, min(last_s, after_s)] for first_s, last_s in runs_s])


def _key(channel: str) -> str:
    return f"sent late/{channel}"
