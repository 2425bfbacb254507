"""The `compare` command."""

from unittest.mock import Mock

import pandas as pd
import pytest

from tests.support.commands import windagent
from tests.support.learnable import QUICK, TEST_FROM, learnable_site
from windagent import backtest, load_bundle
from windagent_training.models.gru import Gru

SMALL = QUICK | {"epochs": 2, "trees": 5}


def compare(folder, *arguments):
    return windagent("compare", "-c", folder / "site.yaml", "--out", folder / "out", *arguments)


def test_models_run_side_by_side_and_score_as_in_the_backtest(tmp_path):
    site = learnable_site(tmp_path, model=SMALL)
    done = compare(tmp_path, "--models", "persistence,tcn,gru", "--from", TEST_FROM, "--jobs", 2)
    assert done.returncode == 0
    assert "MAPE divides by no less than 10 MW" in done.stdout
    assert "better" in done.stdout

    scores = pd.read_csv(tmp_path / "out/scores.csv", index_col="model")
    assert set(scores.index) == {"persistence", "tcn", "gru"}
    assert (scores.drop("persistence") > 0).all(axis=None)
    bundle = load_bundle(tmp_path / "out/tcn/bundle")
    assert bundle.manifest.trained_until < TEST_FROM
    expected = backtest(site, bundle, start=TEST_FROM).attrs["scores"]
    for name in ("rmse", "mae", "cr", "pinball", "coverage_90"):
        assert scores[name]["tcn"] == pytest.approx(expected[name], abs=1e-3)
    assert scores["rmse"]["persistence"] == pytest.approx(expected["persistence_rmse"], abs=1e-3)
    assert 85 < scores["coverage_90"]["persistence"] < 95

    differences = pd.read_csv(tmp_path / "out/differences.csv", index_col=[0, 1, 2])
    gap, low, high = differences.xs(("tcn", "persistence", "rmse"))
    assert low < gap < high < 0


def test_it_resumes_unless_something_changed(tmp_path):
    def trained(*arguments):
        record = tmp_path / "out/catboost/trial.json"
        before = record.exists() and record.read_text()
        assert compare(tmp_path, "--models", "catboost", *arguments).returncode == 0
        return record.read_text() != before

    learnable_site(tmp_path, days=4, model=SMALL)
    assert trained()
    assert not trained()
    (tmp_path / "out/catboost/points.safetensors").write_bytes(b"cut short")
    assert trained()
    learnable_site(tmp_path, days=4, model=SMALL | {"depth": 2})
    assert trained()
    history = pd.read_csv(tmp_path / "history.csv")
    history.assign(power=history["power"] / 2).to_csv(tmp_path / "history.csv", index=False)
    assert trained()


def test_one_models_fault_does_not_lose_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(Gru, "fit", Mock(side_effect=MemoryError))
    learnable_site(tmp_path, days=4, model=SMALL | {"heads": 3})
    done = compare(tmp_path, "--models", "transformer,gru", "catboost", "--jobs", 1)
    assert done.returncode == 2
    assert "transformer: model.width (16) must be a multiple" in done.stderr
    assert "gru: unexpected fault: MemoryError" in done.stderr
    assert "| catboost" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "fix"),
    [
        (("--models", "lstn"), "did you mean 'lstm'"),
        (("--models", ","), "choose from"),
        (("lstm",), "put --models before 'lstm'"),
        (("--from", "2025-01-02"), "give a later --from"),
        (("--from", "2026-01-01"), "choose --from and --until"),
        (("--from", "2024-01-01"), "choose --from and --until"),
        (("--until", "2024-01-01"), "choose --from and --until"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, arguments, fix):
    learnable_site(tmp_path, days=2)
    done = compare(tmp_path, *arguments)
    assert done.returncode == 2
    assert fix in done.stderr
    assert not (tmp_path / "out").exists()
