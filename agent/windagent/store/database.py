"""An SQLite file that may fill its disk or be damaged without stopping the agent."""

import logging
import sqlite3
import time
from collections.abc import Callable, Sequence, Sized
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar

from windagent.errors import FormatError
from windagent.store.migrations import Schema, copy_rows

log = logging.getLogger(__name__)

Row = Sequence[Any]
_Result = TypeVar("_Result")

_LARGEST_CHECKED_BYTES = 32 << 20
_CACHE_KIB = 256  # writes go to the tables' ends, and the system caches the file too


class Database:
    """An SQLite database whose reads and writes survive a full disk or a damaged file.

    When the file cannot be used, its newest rows are taken into memory, and work goes on there
    until `recover` can write them back. A damaged file is put aside, and a new one is begun.
    """

    def __init__(self, path: Path, schema: Schema) -> None:
        self.error: str | None = None
        """Why the data is in memory only, if it is."""
        self._path, self._schema = path, schema
        self._uncommitted: list[tuple[str, Sequence[Row]]] = []
        self._amendments: list[tuple[str, Sequence[Row]]] = []
        self.damaged_files = sorted(path.parent.glob(f"{path.stem}.damaged-*{path.suffix}"))
        try:
            self._connection = self._open_file()
        except sqlite3.DatabaseError as error:
            self._leave_file(error)

    @property
    def has_uncommitted(self) -> bool:
        """Whether `commit` has anything to do."""
        return bool(self._uncommitted)

    def read(self, query: str, *parameters: object) -> list[Any]:
        """A query's rows, uncommitted ones included."""
        return self._guarded(lambda: self._connection.execute(query, parameters).fetchall())

    def write(self, statement: str, rows: Sequence[Row]) -> None:
        """Run a statement for each row. Running it twice must do no harm."""
        if rows:
            self._guarded(lambda: self._connection.executemany(statement, rows))
            self._uncommitted.append((statement, rows))

    def amend(self, statement: str, rows: Sequence[Row]) -> None:
        """`write`, for a change to old rows that must reach the file even if it is away now."""
        self.write(statement, rows)
        if rows:
            self._amendments.append((statement, rows))

    def commit(self) -> None:
        """Make all writes so far survive a crash or a power cut."""
        self._guarded(lambda: self._connection.commit())
        self._uncommitted.clear()
        if self.error is None:
            self._amendments.clear()

    def recover(self) -> None:
        """Go back to the file, if the data is in memory and the file takes it."""
        if self.error is None:
            return
        self.commit()
        file = None
        try:
            file = self._open_file()
            for statement, rows in self._amendments:
                file.executemany(statement, rows)
            for table in self._schema.salvage:
                copy_rows(self._connection, file, table)
            file.commit()
        except sqlite3.DatabaseError as error:
            if file:
                file.close()
            if _is_damage(error):
                self._put_aside(error)
            return
        self._connection.close()
        self._connection, self.error = file, None
        self._amendments.clear()
        log.info("%s is in use again", self._path)

    def close(self) -> None:
        """Commit and close."""
        self.commit()
        self.recover()
        self._connection.close()

    def _guarded(self, action: Callable[[], _Result]) -> _Result:
        try:
            return action()
        except sqlite3.DatabaseError as error:
            if self.error or isinstance(error, sqlite3.ProgrammingError):
                raise
            self._connection.close()
            self._leave_file(error)
        return self._guarded(action)

    def _open_file(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._path, timeout=1)
        try:
            self._schema.steps_for(connection, self._path)  # a newer file is left untouched
            # Checking a large file would delay startup; its damage shows when it is touched.
            if self._path.stat().st_size <= _LARGEST_CHECKED_BYTES:
                (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
                if verdict != "ok":
                    raise sqlite3.DatabaseError(" ".join(verdict.split()))
            connection.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                f"PRAGMA cache_size = -{_CACHE_KIB}; PRAGMA journal_size_limit = {16 << 20};"
            )
            self._schema.migrate(connection, self._path)
        except BaseException:
            connection.close()
            raise
        return connection

    def _leave_file(self, error: sqlite3.DatabaseError) -> None:
        self.error = f"cannot use {self._path}: {error}; new data is kept in memory only"
        self._connection = sqlite3.connect(":memory:")
        self._schema.migrate(self._connection, self._path)
        if _is_damage(error) or not self._copy_with_log():
            # A plain reader needs room on the disk; an immutable one misses the last commits.
            for mode in ("immutable=1", "mode=ro"):
                with (
                    suppress(sqlite3.Error, FormatError),
                    closing(_connect_to_read(self._path, mode)) as file,
                ):
                    self._schema.copy_newest(file, self._connection)
        for statement, rows in self._uncommitted:
            self._connection.executemany(statement, rows)
        if _is_damage(error) and self._put_aside(error):
            self.recover()
        if self.error:
            log.error("%s", self.error)

    def _copy_with_log(self) -> bool:
        """Copy the newest rows as the file's only user, who needs no room to read its log."""
        try:
            uri = f"{self._path.absolute().as_uri()}?mode=rw"
            with closing(sqlite3.connect(uri, uri=True, timeout=0)) as file:
                file.execute("PRAGMA locking_mode = EXCLUSIVE")
                self._schema.copy_newest(file, self._connection)
        except (sqlite3.Error, FormatError):
            return False
        return True

    def _put_aside(self, error: sqlite3.DatabaseError) -> bool:
        kept = self._path.with_stem(f"{self._path.stem}.damaged-{time.time_ns() // 10**6}")
        try:
            for ending in ("-wal", "-shm", ""):
                with suppress(FileNotFoundError):
                    Path(f"{self._path}{ending}").rename(f"{kept}{ending}")
        except OSError:
            return False
        self.damaged_files.append(kept)
        log.error("%s is damaged (%s); it is kept as %s", self._path, error, kept.name)
        return True


class Snapshot(Database):
    """A read-only view of the database beside a running agent. An older file is read via a copy."""

    def __init__(self, path: Path, schema: Schema) -> None:
        if not path.is_file():
            raise FormatError(f"there is no {path}; has the agent run with this agent.state_dir?")
        self._path = path
        self._connection = self._guarded(lambda: _connect_to_read(path, "mode=ro"))
        try:
            self.read("BEGIN")
            self._guarded(lambda: self._migrate_a_copy(schema))
        except FormatError:
            self.close()
            raise

    def close(self) -> None:
        """Close."""
        self._connection.close()

    def _migrate_a_copy(self, schema: Schema) -> None:
        if schema.steps_for(self._connection, self._path):
            with closing(self._connection) as file:
                self._connection = sqlite3.connect("")  # a temporary file
                file.backup(self._connection)
            schema.migrate(self._connection, self._path)

    def _guarded(self, action: Callable[[], _Result]) -> _Result:
        try:
            return action()
        except sqlite3.DatabaseError as error:
            fix = "start the agent to salvage it" if _is_damage(error) else "use the agent's user"
            raise FormatError(f"cannot read {self._path}: {error}; {fix}") from error


def _connect_to_read(path: Path, mode: str) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True, timeout=1)


def _is_damage(error: sqlite3.DatabaseError) -> bool:
    """SQLite reports a full, locked or forbidden file as an `OperationalError`."""
    return not isinstance(error, sqlite3.OperationalError)


def slots(values: Sized) -> str:
    """A query's placeholders for a list of values."""
    return ", ".join("?" * len(values))
