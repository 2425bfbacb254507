"""Databases that are damaged, newer or of another step."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.support.agents import Bench
from tests.support.farms import site_config
from windagent.errors import ConfigError, FormatError
from windagent.store.queries import DATABASE_FILE, Store

START_S, STEP_S = 1_750_000_500, 900


def power(first, last):
    return [("power", START_S + STEP_S * step, 50.0 + step % 9) for step in range(first, last)]


@pytest.fixture
def config(tmp_path):
    return site_config(agent={"clock": "data", "state_dir": tmp_path})


def test_a_file_that_is_no_database_is_kept_and_a_new_one_begun(config, tmp_path):
    (tmp_path / DATABASE_FILE).write_bytes(b"rubbish" * 1000)
    with Bench(config) as bench:
        assert bench.give(*power(0, 2))
        (kept,) = bench.store.database.damaged_files
        assert bench.store.database.error is None
        bench.restart()
        assert len(list(bench.store.readings(0, np.inf))) == 2
    assert kept.read_bytes() == b"rubbish" * 1000


@pytest.mark.parametrize("share", [0.1, 0.3, 0.6, 0.9])
def test_what_a_damaged_database_still_holds_is_salvaged(config, tmp_path, share):
    with Bench(config) as bench:
        bench.give(*power(0, 30))
    path = tmp_path / DATABASE_FILE
    with path.open("r+b") as file:
        file.seek(int(share * path.stat().st_size) // 4096 * 4096)
        file.write(b"\xff" * 4096)
    with Bench(config) as bench:
        assert bench.store.database.damaged_files
        bench.give(*power(30, 32))
        assert bench.origins_s[-1] == START_S + 31 * STEP_S
        assert (
            max(len(bench.store.steps(0, 2**40)), len(list(bench.store.readings(0, 2**40)))) == 32
        )


def test_a_newer_database_is_refused_and_left_alone(config, tmp_path):
    with closing(sqlite3.connect(tmp_path / DATABASE_FILE)) as database:
        database.execute("PRAGMA user_version = 99")
    before = (tmp_path / DATABASE_FILE).read_bytes()
    with pytest.raises(FormatError, match="install a newer windagent"):
        Store(config)
    assert (tmp_path / DATABASE_FILE).read_bytes() == before


def test_a_store_of_another_step_is_refused(config, tmp_path):
    Store(config).close()
    with pytest.raises(ConfigError, match="steps of 900 s"):
        Store(site_config(forecast={"step": "10min"}, agent={"state_dir": tmp_path}))


def test_a_refused_target_does_not_hold_up_the_others(config):
    with closing(Store(config)) as store:
        for origin_s in range(20):
            store.put_forecast(origin_s, "wind_speed", b"{}")
        store.put_forecast(20, "power", b"{}")
        assert store.unsent(1, after_s={"wind_speed": 99}) == [(20, "power", b"{}", False)]
