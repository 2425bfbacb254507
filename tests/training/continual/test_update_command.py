"""`windagent update`, as an analyst runs it."""

import numpy as np
import pandas as pd
import pytest

import windagent_training
from tests.support.commands import windagent
from windagent_training import load_run


def site_with(farm, folder, change):
    """A site file whose history is the farm's after `change`."""
    change(pd.read_csv(farm.folder / "scada.csv")).to_csv(folder / "new.csv", index=False)
    return farm.site_file_in(folder, history={"files": ["new.csv"], "time": "time"})


@pytest.fixture
def new_data_only(farm, tmp_path):
    return site_with(farm, tmp_path, lambda table: table[table.time >= farm.test_from])


def test_a_round_needs_only_the_new_data(farm, new_data_only, tmp_path):
    ended = windagent("update", farm.run_dir, "-c", new_data_only, "--out", tmp_path / "next")
    assert ended.returncode == 0, ended.stderr
    record = load_run(tmp_path / "next").record
    assert (record.round, record.strategy, record.gate.passed) == (2, "ie-mas", True)
    assert record.gate.until == "2025-02-09T23:45:00+00:00"
    assert "the gate passed" in ended.stdout
    assert f"forgetting {record.gate.old_rmse.rise:+.2f}" in ended.stdout


def test_rounds_follow_each_other_in_python(farm, tmp_path):
    run = farm.run_dir
    for day, strategy in ((4, "ewc"), (7, "ie-mas")):
        out, until = tmp_path / strategy, f"2025-02-0{day}"
        run = windagent_training.update(run, farm.config, out, until=until, strategy=strategy)
    assert load_run(out).record.gate == run.record.gate
    assert (run.record.round, run.record.gate.until) == (3, "2025-02-06T23:45:00+00:00")


def test_a_failed_gate_is_said_and_the_run_is_still_written(farm, tmp_path):
    def meter_fault(table):
        """For three weeks, the meter gives noise."""
        faulty = table.time.between("2025-01-13", "2025-02-04")
        noise_kw = np.random.default_rng(0).uniform(0, 60_000, len(table)).round()
        return table.assign(power_kw=table.power_kw.mask(faulty, noise_kw))

    site, run, out = site_with(farm, tmp_path, meter_fault), tmp_path / "run", tmp_path / "next"
    windagent_training.train(farm.config, run, until="2025-01-13", model="mlp")
    ended = windagent("update", run, "-c", site, "--out", out, "--strategy", "finetune")
    assert ended.returncode == 0, ended.stderr
    assert "the gate failed" in ended.stdout
    assert "will refuse it" in ended.stdout
    gate = load_run(out).record.gate
    assert not gate.passed
    assert gate.old_rmse.rise > 0.5
    again = windagent("update", out, "-c", site, "--out", tmp_path / "third")
    assert "no new data" in again.stderr
    assert "failed its own gate" in again.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--until", "2025-02-01"], "no new data"),
        (["--until", "2024-01-01"], "give a later --until"),
        (["--until", "2025-02-01T06:00"], "too little new data: a round needs 64"),
        (["--strategy", "iemas"], "ie-mas"),
        (["--strategy", "batch"], "batch needs the old data, from 2025-01-01"),
        (["--device", "abacus"], "no device 'abacus'"),
    ],
)
def test_a_round_that_cannot_run_says_why_and_writes_nothing(
    farm, new_data_only, tmp_path, arguments, message
):
    out = tmp_path / "next"
    ended = windagent("update", farm.run_dir, "-c", new_data_only, "--out", out, *arguments)
    assert ended.returncode == 2
    assert message in ended.stderr
    assert not out.exists()


def test_a_history_that_ends_with_the_run_asks_for_newer_files(farm, tmp_path):
    site = site_with(farm, tmp_path, lambda table: table[table.time < farm.test_from])
    ended = windagent("update", farm.run_dir, "-c", site, "--out", tmp_path / "next")
    assert ended.returncode == 2
    assert "the history ends at 2025-01-31T23:45:00+00:00, so add newer files" in ended.stderr


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"name": "elsewhere", "capacity_mw": 60}, "trained for the site 'simulated-farm'"),
        ({"name": "simulated-farm", "capacity_mw": 90}, "site.capacity_mw = 60"),
    ],
)
def test_another_site_is_refused(farm, tmp_path, site, message):
    site_file = farm.site_file_in(tmp_path, site=site | {"timezone": "UTC"})
    ended = windagent("update", farm.run_dir, "-c", site_file, "--out", tmp_path / "next")
    assert ended.returncode == 2
    assert message in ended.stderr


def test_the_parent_is_never_replaced(farm):
    ended = windagent("update", farm.run_dir, "-c", farm.site_file, "--out", farm.run_dir)
    assert ended.returncode == 2
    assert load_run(farm.run_dir).record.round == 1
