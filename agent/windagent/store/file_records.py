"""The record of the files that each output has drafted and written."""

from enum import IntEnum
from typing import NamedTuple

from windagent.store.queries import Store


class Stage(IntEnum):
    """How far a file has come. The numbers are stored."""

    DRAFTED = 1
    WRITTEN = 2
    PREMATURE = 3  # a wrong clock made its forecast early, and the right one needs its name
    REMOVED = 4


class FileRecord(NamedTuple):
    """One forecast's file."""

    origin_s: int
    stage: int
    name: str
    digest: str


class FileRecords:
    """The records of one output. A forecast leaves the outbox when its draft is recorded here."""

    def __init__(self, store: Store, output: str) -> None:
        self._database, self._output = store.database, output

    def put(self, record: FileRecord) -> None:
        """Keep a record, in place of any of the same origin."""
        self._database.write("REPLACE INTO files VALUES (?, ?, ?, ?, ?)", [(self._output, *record)])

    def oldest(self, stage: Stage, count: int) -> list[FileRecord]:
        """The first records at a stage."""
        rows = self._database.read(
            "SELECT origin_s, stage, name, digest FROM files "
            "WHERE output = ? AND stage = ? ORDER BY origin_s LIMIT ?",
            *(self._output, stage, count),
        )
        return [FileRecord(*row) for row in rows]

    def names(self, first_s: float, last_s: float) -> set[str]:
        """The names that the forecasts of a span of origins were given."""
        query = "SELECT name FROM files WHERE origin_s BETWEEN ? AND ? AND +output = ?"
        return {name for (name,) in self._database.read(query, first_s, last_s, self._output)}

    def exist(self) -> bool:
        """Whether the output has ever drafted a file."""
        return bool(
            self._database.read("SELECT 1 FROM files WHERE output = ? LIMIT 1", self._output)
        )
