"""Sites whose runs are adapted from a start."""

import pytest
import yaml

from tests.support.commands import windagent
from tests.support.learnable import QUICK, learnable_site
from windagent import load_bundle
from windagent_training import load_run
from windagent_training.continual.gate import ErrorPair
from windagent_training.meta.training import meta_train

pytestmark = pytest.mark.usefixtures("requests")


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """It has no place for the wind's direction, and has seen later days than the new farms."""
    folder = tmp_path_factory.mktemp("start")
    model = QUICK | {"name": "mlp", "epochs": 2}
    signals = {"power": {"unit": "MW"}, "wind_speed": {}}
    meta_train([learnable_site(folder, days=10, model=model, signals=signals)], folder / "run")
    return folder / "run"


@pytest.fixture(autouse=True)
def gates_pass(monkeypatch):
    monkeypatch.setattr(ErrorPair, "worse", False)


def without_history(folder):
    content = yaml.safe_load((folder / "site.yaml").read_text())
    del content["history"]
    (folder / "site.yaml").write_text(yaml.safe_dump(content))
    return folder


def record_of(fleet, name):
    """That of the site's run, which is also the one that its feed offers."""
    record, bundle = load_run(fleet.out / name / "run").record, fleet.out / name / "bundle"
    assert load_bundle(bundle).manifest.spec == record.spec
    assert fleet.release(name).bundle == load_bundle(bundle).id
    return record


@pytest.mark.parametrize("has_data", [False, True])
def test_an_adapted_run_is_kept_published_and_later_updated(fleet, start, has_data):
    folder, run = fleet.add("new", days=1), fleet.out / "new/run"
    site = (folder if has_data else without_history(folder)) / "site.yaml"
    assert windagent("adapt", start, "-c", site, "--out", run).returncode == 0
    placed = load_run(run).record
    done = fleet.run()
    assert "up to date, exported, published" in done.stdout
    assert ("no data yet" in done.stdout) != has_data
    assert record_of(fleet, "new") == placed

    fleet.add("new", days=3, model={"width": 8})
    assert "updated, exported, published  2025-01-03" in fleet.run().stdout
    updated = record_of(fleet, "new")
    assert (updated.round, updated.start, updated.spec) == (2, placed.start, placed.spec)


def test_a_start_serves_the_sites_that_have_no_run_and_fit_it(fleet, start):
    fleet.add("old", days=3)
    assert fleet.run().returncode == 0
    fleet.add("old", days=3, capacity_mw=120)
    fleet.add("young", days=1)
    fleet.add("hourly", forecast={"step": "1h", "horizon": 2})
    done = fleet.run("--start", start)
    assert "3 sites: 1 adapted, 1 retrained, 1 failed" in done.stdout
    assert f"hourly: {start} has forecast.step = 15min, and the site 'hourly' has" in done.stdout
    assert "young: the model will not use wind_direction" in done.stderr
    assert record_of(fleet, "old").start is None
    assert record_of(fleet, "young").start == load_run(start).record.start


def test_a_changed_site_file_does_not_lose_the_start(fleet, start):
    def with_two_days(capacity_mw):
        """A year after the start's, which is no history that the farm has lost."""
        history = fleet.add("new", days=2, capacity_mw=capacity_mw) / "history.csv"
        history.write_text(history.read_text().replace("2025-01-", "2026-01-"))

    without_history(fleet.add("new"))
    assert "1 adapted" in fleet.run("--start", start, "--until", "2030-01-01").stdout
    with_two_days(100)
    assert "1 updated" in fleet.run("--start", start).stdout
    before = record_of(fleet, "new")

    with_two_days(120)
    assert "its run was adapted from a start. Give --start" in fleet.run().stdout
    assert record_of(fleet, "new") == before
    assert "site.capacity_mw, so it was adapted anew" in fleet.run("--start", start).stdout
    after = record_of(fleet, "new")
    assert (after.start, after.spec.target.full_scale) == (before.start, 120)
