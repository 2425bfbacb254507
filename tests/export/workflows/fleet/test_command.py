"""Many sites at once: faults, names, the key and the options."""

import re
import shutil
import signal
from functools import partial
from unittest.mock import Mock

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.clusters import has_ended
from tests.support.commands import started, windagent
from tests.support.waiting import until
from windagent.errors import DataError, FormatError
from windagent_export import bundling, publishing
from windagent_export.signing import read_private_key
from windagent_export.workflows.fleet.folders import claimed
from windagent_export.workflows.fleet.pipeline import run_job
from windagent_export.workflows.fleet.sites import Site, folder_name
from windagent_training.fleet import learning
from windagent_training.fleet.jobs import Job


def test_one_sites_fault_does_not_stop_the_others(fleet, requests, monkeypatch):
    def train(config, *arguments, real=learning.train, **options):
        if config.site.name == "greedy":
            raise MemoryError
        return real(config, *arguments, **options)

    monkeypatch.setattr(learning, "train", train)
    fleet.add("good", name="[red]..", capacity_mw=1000)
    fleet.add("greedy")
    fleet.add("short", days=1)
    fleet.add("twin")
    fleet.add("copy", name="Twin")
    (fleet.add("empty") / "history.csv").unlink()
    (fleet.sites / "typo.yml").write_text("site: {nam: x}")
    (fleet.sites / ".typo.yml").write_text("an editor's copy")
    (fleet.sites / "loop.yaml").symlink_to("loop.yaml")
    done = fleet.run()
    assert done.returncode == 1
    for said in (
        "greedy: unexpected fault: MemoryError",
        "short: training needs 150 measured steps",
        "empty: no file matches",
        "typo.yml, line 1: site.nam: unknown key",
        "twin/site.yaml share the name",
        "8 sites: 1 trained, 7 failed",
    ):
        assert said in done.stdout
    assert re.search(r"^\[red\]\.\. +trained.* red-[0-9a-f]{8}$", done.stdout, re.MULTILINE)
    assert "[red]..: warning: power peaks at" in done.stderr
    (feed,) = fleet.feeds.iterdir()
    assert fleet.release(feed.name).site == "[red].."


@given(st.text(min_size=1, max_size=100) | st.sampled_from(["..", "NUL", "a.", "风" * 100, "a\\b"]))
def test_any_name_gives_a_plain_folder_of_its_own(name):
    folder = folder_name(name)
    assert re.fullmatch(r"\w([\w.-]*\w)?", folder)
    assert len(folder.encode()) < 255
    assert folder not in ("NUL", folder_name(name + " "))


def test_the_key_and_the_plants_addresses_are_in_nothing_that_is_submitted(fleet, requests):
    fleet.add("north", mqtt={"host": "broker.invalid"})
    assert fleet.run("--until", "2025-01-05").returncode == fleet.run().returncode == 0
    sent = b"".join(requests)
    secret = read_private_key(fleet.key).private_bytes_raw()
    pem = fleet.key.read_bytes().splitlines()[1]
    assert b"north" in sent
    for private in (secret, secret.hex().encode(), pem, b"feed.key", b"broker.invalid"):
        assert private not in sent


def test_a_bundle_of_another_run_is_not_signed(fleet, requests, farm, monkeypatch):
    fleet.add("north")
    monkeypatch.setattr(bundling, "export", Mock(return_value=farm.bundle))
    assert "a worker sent a bundle with another spec" in fleet.run().stdout
    assert not fleet.feeds.exists()
    assert not (fleet.out / "north/bundle").exists()


def test_a_bundle_that_changed_since_it_was_checked_is_not_signed(fleet, farm, tmp_path):
    bundle = bundling.load_bundle(shutil.copytree(farm.bundle.path, tmp_path / "bundle"))
    for name in ("model.onnx", "manifest.json"):
        (bundle.path / name).write_bytes(b"other")
        with pytest.raises(FormatError, match="again"):
            publishing.publish(bundle, fleet.feeds, read_private_key(fleet.key))
    assert not fleet.feeds.exists()


def test_another_sites_run_is_neither_used_nor_replaced(fleet, requests, farm):
    fleet.add("north")
    shutil.copytree(farm.run_dir, fleet.out / "north/run")
    assert "was trained for the site 'simulated-farm'" in fleet.run().stdout
    assert not requests


@pytest.mark.parametrize(("left", "fault"), [(None, "cannot read"), ("time", "has a shorter copy")])
def test_a_worker_that_sees_other_files_says_so(fleet, left, fault):
    folder = fleet.add("north")
    site = Site.read(folder / "site.yaml")
    job = Job(site.config, site.inputs(None)[0])
    (folder / "history.csv").unlink()
    if left:
        (folder / "history.csv").write_text(left)
    with pytest.raises(DataError, match=f"the worker on .* {fault} .*history.csv; every worker"):
        run_job(job)


@pytest.mark.parametrize(
    ("options", "fix"),
    [
        (("--publish", "feeds"), "needs --key"),
        (("--key", "feed.key"), "add --publish"),
        (("--publish", "feeds", "--key", "feed.key.pub"), "does not end in .pub"),
        (("--publish", ".", "--key", "feed.key"), "runs hold measurements"),
        (("--publish", "sites", "--key", "sites/feed.key"), "is secret, and would be served"),
        (("--publish", "feed.key.pub", "--key", "feed.key"), "not a writable folder"),
        (("--until", "soon"), "ISO 8601"),
        (("--start", "sites"), "run.json"),
        (("--scheduler", ""), "--scheduler is empty"),
        (("--scheduler", "", "--jobs", 2), "--jobs is for local workers"),
        (("nowhere",), "there is no site file in nowhere"),
    ],
)
def test_bad_options_are_refused_before_any_work(fleet, tmp_path, monkeypatch, options, fix):
    fleet.add("north", days=1)
    monkeypatch.chdir(tmp_path)
    done = windagent("fleet", "sites", "--out", "out", *options)
    assert done.returncode == 2
    assert fix in done.stderr
    assert not fleet.out.exists()


def test_a_second_command_on_one_folder_is_refused(fleet, requests):
    fleet.add("north")
    with claimed(fleet.out):
        done = fleet.run()
    assert (done.returncode, requests) == (2, [])
    assert "another `windagent fleet` is working on" in done.stderr


def test_ctrl_c_ends_the_workers_and_says_what_is_left(fleet, tmp_path, request):
    fleet.add("north", model={"epochs": 10**6, "patience": 10**6})
    # A suite that a script runs in the background ignores Ctrl-C, and so would its children.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(partial(signal.signal, signal.SIGINT, before))
    with started(*fleet.arguments(), log=tmp_path / "log") as command:
        (worker,) = until(psutil.Process(command.pid).children)
        assert not any("torch" in own.path for own in psutil.Process(command.pid).memory_maps())
        command.send_signal(signal.SIGINT)
        assert command.wait(60) == 130
    assert has_ended(worker.pid)
    assert "1 site: 1 not done" in (tmp_path / "log").read_text()
