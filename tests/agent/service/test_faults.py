"""Models that fail do not stop the forecasts."""

import shutil

import numpy as np
import pytest

from tests.support.agents import Bench, rows_of
from tests.support.commands import windagent
from windagent import load_site
from windagent.service.status import status_of

STEP_S = 900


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
        assert status_of(bench.agent, bench.now, {}, [])["problem_codes"] == ["bundle_damaged"]
    assert (main["quality"], further["quality"]) == ("degraded", "fallback")
    assert bench.agent.bundle_errors
