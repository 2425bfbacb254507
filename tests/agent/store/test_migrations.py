"""A database of an older version, under a schema that has two migrations more."""

import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from windagent.errors import NewerFormatError
from windagent.store.database import Database, Snapshot
from windagent.store.migrations import Schema
from windagent.store.schema import SCHEMA

FIRST = Schema("CREATE TABLE power (time_s PRIMARY KEY, kw)", (), {"power": ""})
THIRD = Schema(
    FIRST.script,
    (
        "UPDATE power SET kw = kw / 1000; ALTER TABLE power RENAME COLUMN kw TO mw",
        "ALTER TABLE power RENAME TO readings; ALTER TABLE readings ADD turbine DEFAULT ''",
    ),
    {"readings": "ORDER BY time_s DESC LIMIT 10"},
)
MIGRATED = [(1, 2, ""), (2, 5, "")]

KILLED_AT_A_STATEMENT = """
import os, pathlib, sqlite3, sys
from windagent.store.database import Database
from windagent.store.migrations import Schema

def connect(*arguments, connect=sqlite3.connect, left=iter(range(int(sys.argv[2]))), **options):
    connection = connect(*arguments, **options)
    connection.set_trace_callback(lambda _: next(left, None) is None and os.kill(os.getpid(), 9))
    return connection

sqlite3.connect = connect
Database(pathlib.Path(sys.argv[1]), eval(sys.argv[3]))
"""


def first_version_at(path):
    with closing(Database(path, FIRST)) as database:
        database.write("INSERT INTO power VALUES (?, ?)", [(1, 2000), (2, 5000)])
    return path


def version_of(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


def readings_in(kind, path):
    with closing(kind(path, THIRD)) as database:
        return database.read("SELECT * FROM readings ORDER BY time_s")


@pytest.fixture
def path(tmp_path):
    return first_version_at(tmp_path / "agent.sqlite")


def test_each_step_runs_once_and_in_order(path):
    assert readings_in(Database, path) == readings_in(Database, path) == MIGRATED
    assert version_of(path) == 3


def test_a_new_database_gets_the_newest_tables(tmp_path):
    assert readings_in(Database, tmp_path / "new.sqlite") == []
    assert version_of(tmp_path / "new.sqlite") == 3


def test_an_older_release_refuses_the_result(path):
    readings_in(Database, path)
    for kind in (Database, Snapshot):
        with pytest.raises(NewerFormatError, match="version 3"):
            kind(path, FIRST)


def test_a_kill_at_any_statement_leaves_a_whole_version(tmp_path):
    versions = []
    for statement in range(100):
        path = first_version_at(tmp_path / f"{statement}.sqlite")
        command = [sys.executable, "-c", KILLED_AT_A_STATEMENT, path, str(statement), repr(THIRD)]
        code = subprocess.run(command).returncode
        versions.append(version_of(path))
        assert readings_in(Database, path) == MIGRATED
        if code != -signal.SIGKILL:
            break
    assert code == 0
    assert versions == sorted(versions)
    assert set(versions) == {1, 2, 3}


def test_a_step_that_fails_changes_nothing(path):
    broken = replace(THIRD, migrations=("UPDATE power SET kw = 0; SELECT nothing FROM power",))
    with closing(sqlite3.connect(path)) as connection, pytest.raises(sqlite3.OperationalError):
        broken.migrate(connection, path)
    assert version_of(path) == 1
    assert readings_in(Database, path) == MIGRATED


def test_a_reader_sees_the_newest_tables_and_leaves_the_file_alone(path):
    assert readings_in(Snapshot, path) == MIGRATED
    assert version_of(path) == 1


def test_a_file_that_cannot_be_written_is_migrated_in_memory_until_it_can(path):
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        database = Database(path, THIRD)
    assert "memory" in database.error
    assert database.read("SELECT * FROM readings ORDER BY time_s") == MIGRATED
    database.write("REPLACE INTO readings VALUES (?, ?, ?)", [(3, 7, "A")])
    database.close()
    assert readings_in(Database, path) == [*MIGRATED, (3, 7, "A")]


def test_every_table_of_the_agent_is_salvaged():
    with closing(sqlite3.connect(":memory:")) as connection:
        SCHEMA.migrate(connection, "a new database")
        tables = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        assert {name for (name,) in tables} == SCHEMA.salvage.keys()


def test_the_first_versions_rows_are_the_brokers_and_the_first_providers():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(
            f"{SCHEMA.script}; INSERT INTO outbox VALUES (900, 'power');"
            "INSERT INTO weather VALUES (3, 1, 'wind', 2, 7); PRAGMA user_version = 1"
        )
        SCHEMA.migrate(connection, "a database")
        connection.executescript(
            "INSERT INTO outbox VALUES (900, 'power', 'out', 1);"
            "INSERT INTO weather VALUES (3, 1, 'wind', 2, 8, 1); PRAGMA user_version = 0"
        )
        SCHEMA.migrate(connection, "the same, restored from an SQL dump")
        outbox, weather = (
            connection.execute(f"SELECT * FROM {name}").fetchall() for name in ("outbox", "weather")
        )
    assert outbox == [(900, "power", "mqtt", 0), (900, "power", "out", 1)]
    assert weather == [(3, 1, "wind", 2, 7, 0), (3, 1, "wind", 2, 8, 1)]


def test_a_database_that_was_restored_from_an_sql_dump_is_taken_up(tmp_path):
    with closing(sqlite3.connect(tmp_path / "agent.sqlite")) as restored:
        restored.executescript(f"{SCHEMA.script}; INSERT INTO state VALUES ('first', '1')")
    with closing(Database(tmp_path / "agent.sqlite", SCHEMA)) as database:
        assert (database.error, database.read("SELECT * FROM state")) == (None, [("first", "1")])
