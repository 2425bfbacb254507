"""Models and databases that fail do not stop the forecasts."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.support.agents import Bench, rows_of
from tests.support.commands import windagent
from tests.support.farms import site_config
from windagent import load_site
from windagent.errors import ConfigError, FormatError
from windagent.store.queries import DATABASE_FILE, Store

START_S, STEP_S = 1_750_000_500, 900


def power(first, last):
    return [("power", START_S + STEP_S * step, 50.0 + step % 9) for step in range(first, last)]


@pytest.fixture
def config(tmp_path):
    return site_config(agent={"clock": "data", "state_dir": tmp_path})


@pytest.fixture
def served(farm, tmp_path):
    """An agent with a copy of the farm's bundle, eight steps in, and the rows to come."""
    config = load_site(farm.site_file_in(tmp_path, agent={"clock": "data"}))
    rows = rows_of(farm.history, farm.test_from_s, farm.test_from_s + 10 * STEP_S)
    with Bench(config, shutil.copytree(farm.bundle.path, tmp_path / "bundle")) as bench:
        bench.give(*(reading for row in rows[:8] for reading in row))
        assert bench.sent[-1]["quality"] != "fallback"
        yield bench, rows[8:]


def test_a_damaged_bundle_falls_back_on_the_last_climatology(served, farm):
    bench, rows = served
    (bench.bundle / "model.onnx").write_bytes(b"rubbish")
    bench.restart()
    (message,) = bench.give(*rows[0])
    assert (message["quality"], message["model"]) == ("fallback", None)
    assert bench.agent.models[0].forecaster.climatology == farm.bundle.manifest.climatology


@pytest.mark.parametrize("outcome", [np.nan, np.inf, MemoryError()])
def test_a_model_that_gives_no_number_or_raises_falls_back(served, monkeypatch, outcome):
    bench, rows = served
    graph = bench.manager.serving.graph
    run = graph.run

    def spoilt(windows):
        if isinstance(outcome, Exception):
            raise outcome
        return {name: np.full_like(values, outcome) for name, values in run(windows).items()}

    monkeypatch.setattr(graph, "run", spoilt)
    (message,) = bench.give(*rows[0])
    assert message["quality"] == "fallback"
    assert all(0 <= point["p05"] <= point["p95"] <= 60 for point in message["points"])


def test_a_bundle_path_with_nothing_at_it_is_bad_input(farm, tmp_path):
    result = windagent("run", "-c", farm.site_file_in(tmp_path), "--bundle", tmp_path / "typo")
    assert result.returncode == 2
    assert "no bundle at" in result.stderr
    assert not (tmp_path / "state").exists()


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
        assert store.unsent(1, but_for=["wind_speed"]) == [(20, "power", b"{}")]


def test_a_further_target_is_served_beside_the_main_one(farm, tmp_path):
    from windagent_export import export
    from windagent_training import train

    sections = {"forecast": {"target": "wind_speed"}, "model": {"epochs": 1, "width": 8}}
    wind = load_site(farm.site_file_in(tmp_path, **sections))
    train(wind, tmp_path / "run", until="2025-01-15", model="mlp")
    bundle = export(tmp_path / "run", tmp_path / "wind")
    agent = {"clock": "data", "extra_bundles": ["wind"]}
    rows = rows_of(farm.history, farm.test_from_s, farm.test_from_s + 9 * STEP_S)
    with Bench(load_site(farm.site_file_in(tmp_path, agent=agent)), farm.bundle.path) as bench:
        bench.give(*(reading for row in rows[:8] for reading in row))
        served = [(message["unit"], message["model"]) for message in bench.sent[-2:]]
        assert served == [("MW", farm.bundle.id), ("m/s", bundle.id)]
        (tmp_path / "wind" / "model.onnx").unlink()
        bench.restart()
        main, further = bench.give(*rows[8])
    assert (main["quality"], further["quality"]) == ("degraded", "fallback")
    assert bench.agent.bundle_errors
