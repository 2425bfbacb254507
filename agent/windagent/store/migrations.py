"""Migrations of an SQLite database. Each step and its new version number are one transaction."""

import sqlite3
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace

from windagent.common.migrations import pending

_BATCH_ROWS = 64


@dataclass(frozen=True)
class Schema:
    """A database's tables: `script` makes version 1, and each of `migrations` the next version.

    `salvage` names every table of the newest version, with a clause that picks its newest rows.
    """

    script: str
    migrations: tuple[str, ...]
    salvage: Mapping[str, str]

    def steps_for(self, connection: sqlite3.Connection, source: object) -> list[tuple[int, str]]:
        """The scripts that a database still needs. A newer one raises `FormatError`."""
        version = _version_of(connection)
        steps = pending(version or 1, self.migrations, source=source)
        return steps if version else [(1, self.script), *steps]

    def migrate(self, connection: sqlite3.Connection, source: object) -> None:
        """Bring a new or older database up to date. A kill leaves it at a whole version."""
        for version, script in self.steps_for(connection, source):
            connection.executescript(
                f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {version}; COMMIT;"
            )

    def copy_newest(self, file: sqlite3.Connection, target: sqlite3.Connection) -> None:
        """Copy what can be read of a file's newest rows, migrating those of an older version."""
        if not self.steps_for(file, "the database"):
            self._copy_readable(file, target)
            return
        with closing(sqlite3.connect(":memory:")) as old:
            version = max(_version_of(file), 1)
            replace(self, migrations=self.migrations[: version - 1]).migrate(old, "a copy")
            self._copy_readable(file, old)
            self.migrate(old, "a copy")
            self._copy_readable(old, target)

    def _copy_readable(self, source: sqlite3.Connection, target: sqlite3.Connection) -> None:
        tables = target.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        for (table,) in tables:
            with suppress(sqlite3.Error):
                copy_rows(source, target, table, self.salvage.get(table, ""))


def copy_rows(
    source: sqlite3.Connection, target: sqlite3.Connection, table: str, clause: str = ""
) -> None:
    """Copy a table's rows between two databases of one version, replacing rows with equal keys."""
    cursor = source.execute(f"SELECT * FROM {table} {clause}")
    statement = f"REPLACE INTO {table} VALUES ({', '.join('?' * len(cursor.description))})"
    while rows := cursor.fetchmany(_BATCH_ROWS):
        target.executemany(statement, rows)


def _version_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])
