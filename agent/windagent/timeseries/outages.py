"""Planned outages: the capacity in service over time, as it was known at any moment."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from windagent.common.arrays import Floats, Integers

MOST_OUTAGES = 5000

LEAST_LEARNT_SHARE = 0.9
"""A step with less than this share of capacity in service neither teaches nor tests a model."""


class Outage(NamedTuple):
    """A span with the capacity in service. `known_s` is None if a plan does not state it."""

    start_s: float
    end_s: float
    in_service_mw: float
    known_s: float | None = None

    def fault(self, capacity_mw: float) -> str | None:
        """What is wrong with it, if anything."""
        if not self.start_s < self.end_s:
            return "the end must be later than the start; a date alone means its 00:00"
        if not 0 <= self.in_service_mw <= capacity_mw:
            return f"the capacity in service must be a number from 0 to {capacity_mw:g} MW"
        return None


class Outages:
    """All that was planned, each span with the time from which it was known.

    Where spans overlap, the one that was known last holds, and of those known together, the lowest.
    A span at full capacity thus cancels earlier ones. A span that does not say when it was known
    counts from its start, which cannot be too early.
    """

    def __init__(self, capacity_mw: float, spans: Iterable[Outage]) -> None:
        self.capacity_mw, self.spans = capacity_mw, tuple(spans)
        rows = [(*s[:3], s.start_s if s.known_s is None else s.known_s) for s in self.spans]
        table = np.array(rows, float).reshape(-1, 4)
        self._table = table[np.lexsort((-table[:, 2], table[:, 3]))]

    def shares(self, ends_s: Integers, step_s: int, known_at_s: Integers | None = None) -> Floats:
        """The mean share of capacity in service in each step. `known_at_s` broadcasts."""
        shares, table = np.ones(ends_s.shape), self._table
        if ends_s.size:
            table = table[(table[:, 0] < ends_s.max()) & (table[:, 1] > ends_s.min() - step_s)]
        if not table.size:
            return shares
        counts = table[:, 3].searchsorted(math.inf if known_at_s is None else known_at_s, "right")
        for count in np.unique(counts[counts > 0]).tolist():
            own = np.broadcast_to(counts == count, ends_s.shape)
            edges_s = np.unique(table[:count, :2])
            lost_shares = 1 - self._levels_mw(table[:count], edges_s) / self.capacity_mw
            lost_s = np.r_[0, np.cumsum(np.diff(edges_s) * lost_shares)]
            before_s, after_s = (np.interp(ends_s[own] - s, edges_s, lost_s) for s in (step_s, 0))
            shares[own] = (1 - (after_s - before_s) / step_s).round(10).clip(0, 1)
        return shares

    def known_by(self, time_s: float) -> "Outages":
        """The same, with spans that do not say when they were known taken as known at a time."""
        dated = (s._replace(known_s=time_s) if s.known_s is None else s for s in self.spans)
        return Outages(self.capacity_mw, dated)

    def replaced(self, plans: Iterable[Sequence[Outage]], now_s: float) -> "Outages":
        """With `plans` in place of all that was planned for the future. The lowest of them holds.

        A plan can add an outage to the past, but leaves the past alone where it has none. Spans
        that say that they are known only later, as in a replay, wait for that time.
        """
        kept = [span for span in self.spans if span.known_s is not None and span.known_s < now_s]
        dated = [Outages(self.capacity_mw, plan).known_by(now_s) for plan in plans]
        tables = [each._table for each in (Outages(self.capacity_mw, kept), *dated)]
        edges_s = np.union1d(np.concatenate(tables)[:, :2], now_s)
        old_mw, *planned_mw = (self._levels_mw(t[t[:, 3] <= now_s], edges_s) for t in tables)
        new_mw = np.min([np.full(len(old_mw), self.capacity_mw), *planned_mw], axis=0)
        changed = (new_mw != old_mw) & ((edges_s[1:] > now_s) | (new_mw < self.capacity_mw))
        rows = np.column_stack([edges_s[:-1], edges_s[1:], new_mw, np.full(len(new_mw), now_s)])
        later = [table[table[:, 3] > now_s] for table in tables]
        added = np.concatenate([rows[changed], *later]).tolist()
        return Outages(self.capacity_mw, [*kept, *(Outage(*row) for row in added)])

    def _levels_mw(self, table: Floats, edges_s: Floats) -> Floats:
        """The capacity in service from each edge to the next."""
        levels_mw = np.full(len(edges_s) - 1, self.capacity_mw, float)
        for (first, last), mw in zip(edges_s.searchsorted(table[:, :2]), table[:, 2], strict=True):
            levels_mw[first:last] = min(mw, self.capacity_mw)
        return levels_mw
