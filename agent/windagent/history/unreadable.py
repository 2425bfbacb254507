"""A count of the rows or cells of a table that could not be read."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from windagent.common.arrays import Flags, Integers
from windagent.common.text import printable
from windagent.history.tables.cells import Cells

FEW_ROWS = 10
_MOST_UNREADABLE_SHARE = 0.2


@dataclass
class Unreadable:
    """Rows or cells of one table that could not be read.

    They are `numeric` if the first ones start with digits, as a status such as `Bad` does not.
    """

    count: int = 0
    examples: list[str] = field(default_factory=list)
    numeric: bool = False
    _last_row: int = 0

    def add(self, bad: Flags, rows: Integers, cells: Cells, *, once: bool = False) -> None:
        """Count the `bad` ones of these rows. With `once`, one that was reshaped counts once."""
        if once:
            before = np.maximum.accumulate(np.r_[self._last_row, np.where(bad, rows, 0)])
            bad, self._last_row = bad & (rows > before[:-1]), int(before[-1])
        self.count += int(bad.sum())
        for place in np.flatnonzero(bad)[:3]:
            text = printable(str(cells[place]))[:60] if pd.notna(cells[place]) else ""
            self.examples.append(f"row {rows[place]}: '{text}'")
            self.numeric |= bool(re.match(r"\W*\d", text))

    def is_many(self, good_count: int, share: float = _MOST_UNREADABLE_SHARE) -> bool:
        """Whether they are too many for the table to be the one that was meant."""
        many = self.count > max(FEW_ROWS, share * (self.count + good_count))
        return many or self.count > good_count == 0
