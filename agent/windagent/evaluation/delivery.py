"""Which forecasts an agent owed in a span, and what became of them."""

from dataclasses import dataclass

import numpy as np

from windagent.arrays import Integers


@dataclass(frozen=True)
class Delivery:
    """What only an agent's store can say about a span.

    `missing_s` are origins with no forecast, and `unsent_s` those whose forecast the broker has
    not confirmed. `models` has the model of each forecast that was made.
    """

    missing_s: Integers
    unsent_s: Integers
    models: list[str | None]

    def gaps_s(self, step_s: int) -> list[Integers]:
        """The missing origins in unbroken runs, the longest first."""
        runs = np.split(self.missing_s, np.flatnonzero(np.diff(self.missing_s) > step_s) + 1)
        return sorted(filter(len, runs), key=len, reverse=True)
