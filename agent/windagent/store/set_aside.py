"""The table of readings and weather rows that came while they or the clock were in doubt."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from windagent.store.queries import Store
from windagent.timeseries.readings import Reading, WeatherRun

MOST_ROWS, _MOST_ROWS_IN_MEMORY = 2_000_000, 100_000
_PAGE_ROWS = 5000
_CLOSED_KEY = "set aside until"


class Receipt(NamedTuple):
    """When something came by the computer's clock, and the sum of that clock's jumps until then."""

    arrived_s: float
    jumped_s: float


class SetAsideRow(NamedTuple):
    """A reading with its `Receipt`. With `issued_s`, it is a row of a `provider` id's run."""

    id: int
    signal: str
    time_s: float
    value: float | None
    turbine: str
    arrived_s: float
    jumped_s: float
    stamped_here: bool
    issued_s: float | None
    provider: int | None

    @property
    def reading(self) -> Reading:
        """The reading as it came."""
        value = math.nan if self.value is None else self.value
        return Reading(self.signal, self.time_s, value, self.turbine)


class SetAside:
    """The newest rows that were set aside. A row is open for as long as it may yet prove true."""

    def __init__(self, store: Store) -> None:
        self._store, self._database = store, store.database
        self._closed_id: int = store.recall(_CLOSED_KEY) or 0
        ((last_id,),) = self._database.read("SELECT max(id) FROM set_aside")
        self._last_id = max(last_id or 0, self._closed_id)
        self.first_new_id = self._last_id + 1
        """The first id that this process gives."""

    @property
    def is_open(self) -> bool:
        """Whether anything was set aside since `close`."""
        return self._last_id > self._closed_id

    def put(
        self,
        readings: Sequence[Reading],
        receipt: Receipt,
        *,
        stamped_here: bool = False,
        run: WeatherRun | None = None,
    ) -> None:
        """Keep readings, and drop the oldest rows if there are too many."""
        of_run = (
            (run.issued_s, self._store.weather.provider_ids[run.provider]) if run else (None, None)
        )
        rows = [
            (row_id, *reading, *receipt, stamped_here, *of_run)
            for row_id, reading in enumerate(readings, self._last_id + 1)
        ]
        self._last_id += len(rows)
        self._database.write("REPLACE INTO set_aside VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        most = _MOST_ROWS_IN_MEMORY if self._database.error else MOST_ROWS
        if self._last_id > most:
            self._database.write("DELETE FROM set_aside WHERE id <= ?", [(self._last_id - most,)])

    def pages(self) -> Iterator[list[SetAsideRow]]:
        """The open rows, in the order in which they came."""
        query = f"SELECT * FROM set_aside WHERE id > ? ORDER BY id LIMIT {_PAGE_ROWS}"
        after_id = self._closed_id
        while rows := self._database.read(query, after_id):
            yield [SetAsideRow(*row) for row in rows]
            after_id = rows[-1][0]

    def remove(self, ids: Sequence[int]) -> None:
        """Drop rows that have been taken in."""
        self._database.amend("DELETE FROM set_aside WHERE id = ?", [(each,) for each in ids])

    def close(self) -> None:
        """Give up the rows that are left. They stay in the table, for a person to look at."""
        self._closed_id = self._last_id
        self._store.remember(_CLOSED_KEY, self._closed_id)
