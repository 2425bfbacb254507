"""What `fleet` does for a site from one night to the next."""

import json
import os
import shutil
import subprocess
import sys
from unittest.mock import Mock

import pytest

from tests.support.pages import ROOT
from windagent import load_bundle
from windagent_export.signing import write_key_pair
from windagent_training import load_run
from windagent_training.continual.gate import ErrorPair
from windagent_training.fleet import learning

FIRST, SECOND = ("--until", "2025-01-04"), ("--until", "2025-01-06")


@pytest.fixture
def trained(fleet, requests, monkeypatch):
    """A fleet of one site after its first night. Its gates pass, whatever chance does."""
    monkeypatch.setattr(ErrorPair, "worse", False)
    fleet.add("north")
    done = fleet.run(*FIRST)
    assert done.returncode == 0
    assert "trained, exported, published  2025-01-03 23:45" in done.stdout
    assert requests.taken() == ["run_job", "export_files"]
    return fleet


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_a_site_is_updated_only_when_enough_is_new(trained, requests):
    first, folder = trained.release("north"), trained.out / "north"
    assert "1 site: 1 up to date" in trained.run(*FIRST).stdout
    assert requests.taken() == []
    assert "1 up to date" in trained.run("--until", "2025-01-04T06:00").stdout
    assert requests.taken() == ["run_job"]
    assert trained.release("north") == first

    for options in (SECOND, ()):
        assert "updated, exported, published" in trained.run(*options).stdout
    assert trained.release("north").bundle == load_bundle(folder / "bundle").id != first.bundle
    assert [load_run(folder / name).record.round for name in ("run", "previous-run")] == [3, 2]
    assert names(folder) == {"run", "previous-run", "bundle", "state.json"}

    trained.add("north", days=11)
    assert "1 updated" in trained.run().stdout


def test_a_failed_gate_keeps_the_release_and_is_not_tried_again(trained, monkeypatch):
    before, rounds = trained.release("north"), Mock(wraps=learning.fit_round)
    monkeypatch.setattr(learning, "fit_round", rounds)
    monkeypatch.setattr(ErrorPair, "worse", True)
    for rewritten in (False, False, True):
        if rewritten:
            trained.add("north")
        done = trained.run()
        assert (done.returncode, rounds.call_count) == (0, 1)
        assert "north: the gate failed on" in done.stdout
    assert trained.release("north") == before
    assert load_run(trained.out / "north/run").record.round == 1

    monkeypatch.setattr(ErrorPair, "worse", False)
    trained.add("north", days=9)
    assert "gate" not in trained.run().stdout
    assert trained.release("north").bundle != before.bundle


def test_a_changed_site_file_gets_a_new_run_if_the_history_allows(trained, requests):
    trained.add("north", mqtt={"port": 1884})
    assert "1 up to date" in trained.run(*FIRST).stdout
    trained.add("north", model={"width": 8})
    assert "north: the site file changed model.width, so it was trained" in trained.run().stdout

    before = trained.release("north")
    trained.add("north", model={"width": 8}, capacity_mw=120, days=3)
    refused = trained.run()
    assert refused.returncode == 1
    assert "spans 3 days, and the run learnt from 8" in refused.stdout
    assert trained.release("north") == before

    (trained.out / "north/state.json").write_text("damaged")
    trained.add("north", model={"width": 8}, capacity_mw=120)
    assert "site.capacity_mw = 100.0, and the site file has 120.0, so" in trained.run().stdout
    assert load_bundle(trained.out / "north/bundle").manifest.spec.target.full_scale == 120


def test_only_what_is_missing_is_made_again(trained, requests):
    shutil.rmtree(trained.feeds)
    assert "up to date, published" in trained.run(*FIRST).stdout
    next((trained.feeds / "north/parts").iterdir()).write_bytes(b"cut")
    assert "up to date, published" in trained.run(*FIRST).stdout
    trained.key = trained.key.with_name("new.key")
    trained.public_key = write_key_pair(trained.key)
    assert "up to date, published" in trained.run(*FIRST).stdout
    release = trained.release("north")
    assert requests.taken() == []

    (trained.out / "north/bundle/model.onnx").write_bytes(b"cut")
    assert "up to date, exported " in trained.run(*FIRST).stdout
    assert requests.taken() == ["export_files"]
    assert trained.release("north") == release


def test_a_site_with_bad_data_fails_and_still_offers_its_last_good_run(trained):
    before = trained.release("north")
    shutil.rmtree(trained.feeds)
    (trained.sites / "north/history.csv").unlink()
    done = trained.run()
    assert done.returncode == 1
    assert "failed, published" in done.stdout
    assert trained.release("north").bundle == before.bundle


def test_a_kill_between_any_two_writes_loses_nothing(trained, tmp_path, monkeypatch):
    assert trained.run(*SECOND).returncode == 0
    moments = []

    def after_a_snapshot(move):
        def moved(source, target):
            if str(target).startswith(str(tmp_path)):
                moments.append(tmp_path / f"moment-{len(moments)}")
                for folder in (trained.out, trained.feeds):
                    shutil.copytree(folder, moments[-1] / folder.name)
            move(source, target)

        return moved

    with monkeypatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(os, name, after_a_snapshot(getattr(os, name)))
        assert "1 updated" in trained.run().stdout
    wanted, rounds = trained.release("north").bundle, Mock(wraps=learning.fit_round)
    monkeypatch.setattr(learning, "fit_round", rounds)

    assert len(moments) >= 10
    for moment in moments:
        trained.out, trained.feeds = moment / "out", moment / "feeds"
        trained.release("north")
        assert trained.run().returncode == 0
        assert trained.release("north").bundle == wanted
        assert load_run(trained.out / "north/previous-run").record.round == 2
        assert [path.name for path in moment.rglob(".*")] == [".lock"]
    assert rounds.call_count == 1  # only where the kill came before the new run was stored


def test_what_is_damaged_or_newer_is_left_as_it_is(trained):
    state, weights = trained.out / "north/state.json", trained.out / "north/run/weights.safetensors"
    weights.write_bytes(b"cut")
    assert "put previous-run in its place" in trained.run().stdout
    state.write_text(json.dumps(json.loads(state.read_text()) | {"format_version": 2}))
    refused = trained.run()
    assert refused.returncode == 1
    assert "install a newer windagent" in refused.stdout
    assert weights.read_bytes() == b"cut"


def test_the_caller_reads_a_run_without_importing_torch():
    script = """
import pathlib, sys
from windagent_export.workflows.fleet.pipeline import PackedRun
print(PackedRun.read(pathlib.Path(sys.argv[1])).record.round, "torch" in sys.modules)
"""
    run = ROOT / "tests" / "stored" / "1" / "run"
    assert subprocess.check_output([sys.executable, "-c", script, run], text=True) == "1 False\n"
