"""A Pareto front of interval models, from narrow to wide, and the choice of one member."""

import numpy as np
from pydantic import Field, PositiveInt

from windagent.common.formats import Record
from windagent.config.intervals import IntervalSettings


class FrontShape(Record):
    """The shape of a Pareto front's LSTMs: their leads, past steps and hidden size."""

    leads: tuple[PositiveInt, ...] = Field(min_length=1)
    lags: PositiveInt
    hidden: PositiveInt


class Member(Record):
    """One model's scores on validation; see `windagent.evaluation.intervals`."""

    pinaw: float
    piee: float
    picp: float

    def meets(self, wanted: IntervalSettings) -> bool:
        """Whether it is as safe as the site file asks."""
        safe = wanted.max_piee is None or self.piee <= wanted.max_piee
        return safe and self.picp >= (wanted.coverage or 0)


class ParetoFront(Record):
    """A Pareto front: the models that no other beat on both width and error, narrowest first."""

    shape: FrontShape
    optimiser: str
    validated_from: str
    validated_until: str
    members: tuple[Member, ...] = Field(min_length=1)

    @property
    def middle(self) -> int:
        """The member whose bounds are a bundle's stored example."""
        return len(self.members) // 2

    def choose(self, wanted: IntervalSettings | None) -> int:
        """The narrowest member that meets what is wanted, or else the widest of all.

        If nothing is, the one with the most fuzzy membership: the sum over PINAW and PIEE of
        (worst - own) / (worst - best).
        """
        if wanted and (wanted.coverage is not None or wanted.max_piee is not None):
            meeting = (index for index, member in enumerate(self.members) if member.meets(wanted))
            return next(meeting, len(self.members) - 1)
        scores = np.array([(member.pinaw, member.piee) for member in self.members])
        memberships = (scores.max(axis=0) - scores) / np.maximum(np.ptp(scores, axis=0), 1e-12)
        return int(memberships.sum(axis=1).argmax())
