"""Which bundle serves: pulled, given on the command line, or rolled back to by hand."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.support.commands import windagent
from tests.support.farms import site_config
from tests.support.feeds import wait_for_error, wait_until_serving
from tests.support.schemas import conforming
from tests.support.waiting import until
from windagent.errors import ConfigError, FormatError
from windagent.updates import rollback, updater
from windagent.updates.manager import ModelManager
from windagent.updates.release import part_path


def pull(plant, **traits):
    """Publish, and run the agent until it serves that."""
    release = plant.publish(**traits)
    with plant.manager() as manager:
        wait_until_serving(manager, release.bundle)
    return release


def test_an_agent_without_a_bundle_takes_its_first_from_the_feed(plant):
    plant.configure(interval="1h")
    release = plant.publish(plant.old)
    manager = ModelManager(plant.config, None)
    assert manager.serving is None
    with manager:
        wait_until_serving(manager, plant.old.id)
    status = manager.status()
    assert status.pop("checked")
    nothing = dict.fromkeys(["error", "previous", "probation", "last_rollback"])
    assert status == nothing | {"sequence": release.sequence}


def test_only_the_parts_that_changed_are_fetched(plant, server):
    release = pull(plant, bias_mw=1)
    fetched = {path for path, _ in server.requests} - {"/release.json"}
    changed = ("manifest.json", "network.weights", "example.npz")
    assert fetched == {"/" + part_path(release.parts[name]) for name in changed}


def test_any_trusted_key_may_sign(plant):
    next_key = plant.new_key("next")
    plant.configure(public_keys=["key.pub", "next.pub"])
    first, second = pull(plant, bias_mw=1), pull(plant, bias_mw=2, key=next_key)
    assert plant.manager().status()["sequence"] == second.sequence > first.sequence


def test_a_prompt_brings_a_poll_and_a_flood_of_them_does_not(plant, server, monkeypatch):
    monkeypatch.setattr(updater, "SHORTEST_PAUSE_S", 0.2)
    plant.configure(source=server.url, interval="1h")
    started_s = time.monotonic()
    with plant.manager() as manager:
        until(lambda: manager.poll_soon() or len(server.requests) >= 3)
    assert time.monotonic() - started_s >= 2 * 0.2


def test_a_pulled_release_outlives_a_restart_without_the_feed(plant):
    release = pull(plant, bias_mw=1)
    shutil.rmtree(plant.feed)
    assert plant.manager().serving.id == release.bundle
    assert ModelManager(plant.config, None).serving.id == release.bundle


def test_a_bundle_installed_by_hand_serves_until_the_next_release(plant):
    pulled = pull(plant, bias_mw=1)
    by_hand = plant.bundle(bias_mw=2)
    shutil.copytree(by_hand.path, plant.old.path, dirs_exist_ok=True)
    with plant.manager() as manager:
        until(lambda: manager.status()["checked"])
        assert manager.serving.id == by_hand.id
        assert (manager.status()["previous"], manager.status()["probation"]) == (
            pulled.bundle,
            None,
        )
        wait_until_serving(manager, plant.publish(bias_mw=3).bundle)


def test_a_given_bundle_that_is_replaced_meanwhile_is_not_stored_under_the_old_id(plant):
    manager = plant.manager()
    shutil.copytree(plant.bundle(bias_mw=1).path, plant.old.path, dirs_exist_ok=True)
    with manager:
        until((plant.cache / "state.json").exists)
        assert manager.serving.id == plant.old.id
    assert not (plant.cache / "bundles" / plant.old.id).exists()


def test_an_older_model_returns_when_it_is_published_again(plant):
    pull(plant, bias_mw=1)
    pull(plant, bundle=plant.old)
    assert plant.manager().serving.id == plant.old.id


def test_old_bundles_are_pruned_but_never_the_shadow(plant):
    releases = [pull(plant, bias_mw=bias_mw) for bias_mw in range(1, 6)]
    with plant.manager():
        kept = {path.name for path in (plant.cache / "bundles").iterdir()}
    assert kept == {plant.old.id, *(release.bundle for release in releases[-3:])}
    assert not any((plant.cache / "downloads").iterdir())


def test_a_damaged_bundle_gives_way_to_the_one_before_and_is_fetched_again(plant):
    release = pull(plant, bias_mw=1)
    (plant.cache / "bundles" / release.bundle / "network.weights").write_bytes(b"rot")
    manager = plant.manager()
    assert manager.serving.id == plant.old.id
    assert "does not match its hash" in manager.status()["error"]
    with manager:
        wait_until_serving(manager, release.bundle)
    assert manager.status()["error"] is None


def test_the_given_bundle_serves_again_if_the_stored_ones_are_lost(plant):
    release = pull(plant, bias_mw=1)
    shutil.rmtree(plant.cache / "bundles")
    manager = plant.manager()
    assert manager.serving.id == plant.old.id
    with manager:
        wait_until_serving(manager, release.bundle)


def test_a_farm_with_a_feed_needs_nothing_at_the_units_bundle_path(plant):
    release = plant.publish(plant.old)
    for _ in ("first start", "restart"):
        with ModelManager(plant.config, plant.folder / "absent") as manager:
            until(lambda manager=manager: manager.status()["checked"])
            assert (manager.serving.id, manager.status()["error"]) == (release.bundle, None)


@pytest.mark.parametrize("damage", [lambda path: path.write_text("{"), Path.unlink])
def test_a_damaged_state_forgets_neither_the_sequence_nor_a_rollback(plant, monkeypatch, damage):
    monkeypatch.setattr(rollback, "ANSWER_WAIT_S", 30)
    good, bad = pull(plant, bias_mw=1), pull(plant, bias_mw=2)
    with plant.manager():
        rollback.roll_back(plant.config)
    damage(plant.cache / "state.json")
    with plant.manager() as manager:
        until(lambda: manager.status()["checked"])
    status = manager.status()
    assert (manager.serving.id, status["sequence"]) == (good.bundle, bad.sequence)
    assert status["last_rollback"]["model"] == bad.bundle
    assert "spare copy is used" in status["error"]
    assert plant.manager().status()["error"] is None


def test_the_stored_models_outlive_the_loss_of_both_states(plant):
    release = pull(plant, bias_mw=1)
    os.utime(plant.cache / "bundles" / plant.old.id, (0, 0))
    shutil.rmtree(plant.feed)
    for path in plant.cache.glob("state*.json"):
        path.write_text("{")
    with ModelManager(plant.config, None) as manager:
        assert "state.json is damaged" in manager.status()["error"]
    again = ModelManager(plant.config, None)
    assert (again.serving.id, again.status()["previous"]) == (release.bundle, plant.old.id)
    assert (plant.cache / "state.unreadable.json").read_text() == "{"


def test_a_newer_state_is_refused_and_left_as_it_is(plant):
    def files():
        return {path: path.read_bytes() for path in plant.cache.rglob("*") if path.is_file()}

    pull(plant, bias_mw=1)
    path = plant.cache / "state.json"
    path.write_text(path.read_text().replace('"format_version": 2', '"format_version": 3'))
    before = files()
    with pytest.raises(FormatError, match="install a newer windagent, or move"):
        plant.manager()
    refused = windagent("rollback", "-c", plant.site_file)
    assert (refused.returncode, "format version 3" in refused.stderr) == (2, True)
    assert files() == before


def test_a_release_for_a_changed_site_file_waits_for_the_reload(plant):
    pulled = pull(plant, bias_mw=1)
    site = plant.config.site.model_copy(update={"capacity_mw": 120})
    larger = plant.config.model_copy(update={"site": site})
    release = plant.publish(plant.bundle(larger))
    with plant.manager() as manager:
        wait_for_error(manager, "site.capacity_mw")
        assert manager.serving.id == pulled.bundle
    with ModelManager(larger, plant.old.path) as manager:
        wait_until_serving(manager, release.bundle)


def test_a_lost_key_file_stops_the_polls_and_not_the_forecasts(plant):
    serving = pull(plant, bias_mw=1)
    away = (plant.folder / "key.pub").rename(plant.folder / "away")
    waiting = plant.publish(bias_mw=2)
    with plant.manager() as manager:
        wait_for_error(manager, "updates.public_keys: cannot read")
        assert manager.serving.id == serving.bundle
        away.rename(plant.folder / "key.pub")
        wait_until_serving(manager, waiting.bundle)


@pytest.mark.parametrize("with_feed", [True, False])
def test_a_given_bundle_is_reported_if_damaged_and_refused_if_it_does_not_fit(plant, with_feed):
    config = plant.config if with_feed else plant.config.model_copy(update={"updates": None})
    manager = ModelManager(config, plant.folder / "absent")
    assert manager.serving is None
    assert "cannot read" in manager.status()["error"]
    with pytest.raises(ConfigError, match=r"forecast\.horizon"):
        ModelManager(config.model_copy(update={"forecast": site_config().forecast}), plant.old.path)


def test_rollback_while_the_agent_runs_and_a_download_hangs(plant, server, monkeypatch):
    monkeypatch.setattr(rollback, "ANSWER_WAIT_S", 30)
    release = pull(plant, bundle=(unwanted := plant.bundle(bias_mw=1)))
    server.quirks["/release.json"] = lambda _: server.closing.wait()
    with plant.manager() as manager:
        result = windagent("rollback", "-c", plant.site_file)
        assert f"went back from {release.bundle} to {plant.old.id}" in result.stdout
        assert manager.serving.id == plant.old.id
        assert "by hand" in manager.status()["last_rollback"]["reason"]
        plant.publish(unwanted)
        server.quirks.clear()
        server.closing.set()
        wait_for_error(manager, f"bundle {unwanted.id}, which was rolled back")
        assert manager.serving.id == plant.old.id


def test_rollback_while_the_agent_is_stopped(plant, monkeypatch):
    monkeypatch.setattr(rollback, "ANSWER_WAIT_S", 0)
    first, _ = pull(plant, bias_mw=1), pull(plant, bias_mw=2)
    assert "No agent answered" in windagent("rollback", "-c", plant.site_file).stdout
    assert plant.manager().serving.id == first.bundle
    updates = plant.manager().status()
    assert updates["probation"]["shadow"] == plant.old.id
    assert updates["last_rollback"]
    conforming("status", {"schema": 1, "site": "test", "online": False, "updates": updates})
    assert windagent("rollback", "-c", plant.site_file).returncode == 0
    refused = windagent("rollback", "-c", plant.site_file)
    assert (refused.returncode, "no earlier model" in refused.stderr) == (2, True)
    with plant.manager() as manager:
        until(lambda: manager.status()["checked"])
    assert manager.serving.id == plant.manager().serving.id == plant.old.id
    assert not list(plant.cache.glob("*.rollback"))


def test_rollback_to_a_damaged_bundle_is_refused(plant):
    release = pull(plant, bias_mw=1)
    (plant.cache / "bundles" / plant.old.id / "model.onnx").unlink()
    assert windagent("rollback", "-c", plant.site_file).returncode == 2
    assert plant.manager().serving.id == release.bundle


@pytest.mark.parametrize(
    ("updates", "message"),
    [
        ({"source": "ftp://127.0.0.1/feed"}, "updates.source: an address starts with http"),
        ({"source": "http://me:secret@127.0.0.1/"}, "with no login"),
        ({"source": "http://127.0.0.1:port/"}, "updates.source: Port"),
        ({"source": None}, "updates.source: name the feed's folder"),
        ({"public_keys": []}, "name at least one"),
        ({"public_keys": ["absent.pub"]}, "cannot read .*absent.pub"),
        ({"public_keys": ["key"]}, "is not an Ed25519 public key"),
        ({"interval": 0}, "updates.interval: it must be above 0"),
        ({"source": "https://127.0.0.1", "ca_file": "key.pub"}, "updates.ca_file: cannot read"),
    ],
)
def test_bad_settings_are_refused_at_the_start(plant, updates, message):
    with pytest.raises(ConfigError, match=message):  # noqa: PT012
        plant.configure(**updates)
        plant.manager()


def test_cryptography_is_imported_only_for_a_feed():
    code = "import sys, windagent.updates.manager; sys.exit('cryptography' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
