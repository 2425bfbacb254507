"""Meta-learning tasks: a span of one farm to adapt on, and another to be scored on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windagent.timeseries.times import DAY_S
from windagent_training.datasets import Span

SUPPORT_S = 7 * DAY_S


@dataclass(frozen=True)
class Task:
    """A meta-learning task: a `support` set to adapt on, and a `query` set to be scored on.

    They lie a horizon apart at least, so they share no target.
    """

    support: Span
    query: Span

    @classmethod
    def at(cls, farm: Span, position: float) -> Self:
        """A week, or a third of the span if that is less, from its start (0) to its end (1).

        The query is the longer of the two stretches that are left.
        """
        length, gap = min(SUPPORT_S // farm.spec.step_s, len(farm) // 3), farm.spec.horizon - 1
        first = round(position * (len(farm) - length))
        before, after = farm[: max(0, first - gap)], farm[first + length + gap :]
        return cls(farm[first : first + length], max(before, after, key=len))

    def sampled(self, support_count: int, query_count: int, random: np.random.Generator) -> Self:
        """Evenly spaced origins of the support, and random ones of the query."""
        rows = np.sort(random.integers(len(self.query), size=query_count))
        return type(self)(self.support.spread(support_count), self.query[rows])
