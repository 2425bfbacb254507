"""The agent as a process, on a real broker."""

import json
import resource
import shutil
import signal
import socket
import time
from contextlib import closing
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
import yaml
from paho.mqtt.subscribeoptions import SubscribeOptions

from benchmarks.agent_faults import kill_and_restart, pelt
from tests.support.agents import PATIENCE_S, Bench, assert_same_forecasts, plant_at, until
from tests.support.brokers import Mosquitto, needs_mosquitto
from tests.support.commands import started, windagent
from windagent import load_site
from windagent.evaluation.backtest import run_backtest
from windagent.mqtt.client import configured_client
from windagent.mqtt.link import Link
from windagent.store.queries import Store
from windagent.timeseries.times import DAY_S, format_time, parse_time
from windagent_export.workflows.demo.broker import free_port

START_S = 1_750_000_500


def site_file_in(folder, port, *, mqtt=(), forecast=(), **agent):
    content = {
        "site": {"name": "test", "capacity_mw": 100},
        "signals": {"power": {}},
        "forecast": dict(forecast),
        "mqtt": {"port": port, **dict(mqtt)},
        "agent": {"clock": "data"} | agent,
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(content))
    return folder / "site.yaml"


def rows(plant, first, last):
    times = (format_time(START_S + 900 * step, plant.config.zone) for step in range(first, last))
    return [{"time": text, "power": 40} for text in times]


def retained(plant, leaf):
    topic = plant.topics.named(leaf)
    with Link(plant.config.mqtt, subscriptions=[topic]) as link:
        while (message := link.receive(PATIENCE_S)).topic != topic:
            pass  # amqtt also sends what other clients subscribed to
        return json.loads(message.payload)


def local_status(site_file):
    return json.loads(windagent("status", "-c", site_file, "--json").stdout or "{}")


def get(port, path):
    try:
        answer = build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}")
    except HTTPError as error:
        answer = error
    with answer:
        return answer.status, answer.read().decode()


def test_live_forecasts_equal_the_backtest_and_the_status_tells_of_them(
    farm, broker_port, tmp_path
):
    site_file = farm.site_file_in(tmp_path, mqtt={"port": broker_port}, agent={"clock": "data"})
    from_s, config = farm.test_from_s, load_site(site_file)
    expected = run_backtest(config, farm.bundle, farm.history, from_s, from_s + DAY_S).forecasts
    with plant_at(site_file) as plant, plant.agent("--bundle", farm.bundle.path) as agent:
        plant.status()
        plant.send({"time": "noon", "power": 1})
        span = ("--from", farm.test_from, "--until", "2025-02-02")
        assert windagent("replay", "-c", site_file, *span).returncode == 0
        messages = plant.forecasts(len(expected))
        status = plant.status(lambda status: status["origin"] == messages[-1]["origin"])
        assert farm.bundle.id in windagent("status", "-c", site_file).stdout
        if Path("/proc").exists():
            loaded = Path(f"/proc/{agent.pid}/maps").read_text()
            assert not [name for name in ("pandas", "torch", "matplotlib") if f"/{name}/" in loaded]
        peers = {each.raddr for each in psutil.Process(agent.pid).net_connections()}
        assert peers == {("127.0.0.1", broker_port)}
        agent.terminate()
        assert agent.wait(PATIENCE_S) == 0
        assert retained(plant, "status")["online"] is False

    assert_same_forecasts(messages, expected, config)
    assert (status["model"], status["device"], status["quality"]) == (farm.bundle.id, "cpu", "good")
    assert status["data_age_s"] == {"power": 0, "wind_speed": 0}
    assert (status["counts"]["bad_messages"], status["counts"]["good_forecasts"]) == (1, 96)
    assert 0 < status["accuracy"]["rmse"] < 50
    assert "'noon'" in plant.log.read_text()
    assert local_status(site_file)["online"] is False


def test_with_no_data_no_model_and_no_history_it_still_forecasts_each_step(broker_port, tmp_path):
    settings = {"clock": "wall", "warm_start": True, "flat_topics": True}
    site_file = site_file_in(
        tmp_path, broker_port, forecast={"step": "1s", "horizon": 2}, **settings
    )
    with plant_at(site_file) as plant, plant.agent() as agent:
        messages = plant.forecasts(3)
        status = plant.status(lambda status: status["problems"])
        assert "warm start failed" in status["problems"][0]
        assert status["problem_codes"][0] == "warm_start_failed"
        with plant.agent() as second:
            assert second.wait(PATIENCE_S) == 2
        assert "already running" in plant.log.read_text()
        assert retained(plant, "flat/power/2/p95") == messages[0]["points"][1]["p95"]
        assert retained(plant, "flat/power/quality") == 2
        agent.kill()
        until(lambda: not plant.heard("status")[-1]["online"])
    origins_s = [parse_time(message["origin"], plant.config.zone) for message in messages]
    assert origins_s == [origins_s[0] + step for step in range(len(origins_s))]
    assert origins_s[-1] == pytest.approx(time.time(), abs=PATIENCE_S)
    assert {message["quality"] for message in messages} == {"fallback"}


def test_systemd_hears_of_readiness_progress_reloads_and_the_stop(tmp_path, monkeypatch):
    """With no broker at all, since that is no reason to restart the agent."""
    port, http_port = free_port(), free_port()
    site_file = site_file_in(tmp_path, port)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0windagent-test-{port}")
        systemd.settimeout(PATIENCE_S)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@windagent-test-{port}")
        monkeypatch.setenv("WATCHDOG_USEC", "400000")

        def expect(*words):
            for word in words:
                until(lambda word=word: systemd.recv(4096).startswith(word))

        with started("run", "-c", site_file, log=tmp_path / "log") as agent:
            expect(b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1")
            site_file_in(tmp_path, port, http={"port": http_port})
            agent.send_signal(signal.SIGHUP)
            expect(b"RELOADING=1", b"READY=1")
            assert get(http_port, "/healthz")[0] == 503

            site_file.write_text("site: [")
            agent.send_signal(signal.SIGHUP)
            expect(b"RELOADING=1", b"READY=1")
            until(lambda: "the reload failed" in get(http_port, "/healthz")[1])
            codes = ["broker_unreachable", "reload_failed"]
            status_file = tmp_path / "state/status.json"
            until(lambda: json.loads(status_file.read_text())["problem_codes"] == codes)
            agent.terminate()
            expect(b"STOPPING=1")
            assert agent.wait(PATIENCE_S) == 0


@pytest.mark.parametrize("spoilt", ["password", "bundle/manifest.json", "site.yaml"])
def test_a_reload_with_a_spoilt_file_leaves_the_agent_as_it_was(
    farm, broker_port, tmp_path, spoilt
):
    (tmp_path / "password").write_text("secret")
    shutil.copytree(farm.bundle.path, tmp_path / "bundle")
    mqtt = {"port": broker_port, "username": "wind", "password_file": "password"}
    site_file = farm.site_file_in(tmp_path, mqtt=mqtt)
    with plant_at(site_file) as plant, plant.agent("--bundle", tmp_path / "bundle") as agent:
        plant.status()
        (tmp_path / spoilt).write_bytes(b"\xff[")
        agent.send_signal(signal.SIGHUP)
        status = plant.status(lambda status: status["problems"])
    assert "the reload failed" in status["problems"][0]
    assert status["problem_codes"] == ["reload_failed"]
    assert status["model"] == farm.bundle.id
    assert plant.log.read_text().count("connected to the broker") == 1


@needs_mosquitto
def test_forecasts_wait_on_disk_for_the_broker_and_only_the_newest_is_retained(tmp_path):
    broker, http_port = Mosquitto(tmp_path), free_port()
    site_file = site_file_in(tmp_path, broker.port, http={"port": http_port})
    with Bench(load_site(site_file)) as bench:
        bench.store.mark_sent = lambda *_: None
        bench.give(*(("power", START_S + 900 * step, 40.0) for step in range(40)))
    with broker, plant_at(site_file) as plant:
        flags = []
        spy = configured_client(plant.config.mqtt, version_5=True)
        spy.on_message = lambda _client, _data, message: flags.append(message.retain)
        spy.connect(plant.config.mqtt.host, broker.port)
        spy.subscribe(plant.topics.forecast, options=SubscribeOptions(retainAsPublished=True))
        with plant.agent():
            assert plant.forecasts(40) == bench.sent
            until(lambda: spy.loop_read() or len(flags) == 40)
            assert flags == 39 * [False] + [True]
            spy.disconnect()
            plant.status(lambda status: status["broker"]["unsent_forecasts"] == 0)
            until(lambda: get(http_port, "/healthz")[0] == 200)
            assert "windagent_broker_connected 1.0" in get(http_port, "/metrics")[1]
            assert get(http_port, "/elsewhere")[0] == 404

            broker.stop()  # it forgets what it retained
            broker.start()
            assert retained(plant, "forecast") == bench.sent[-1]


@needs_mosquitto
@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_what_is_left_of_a_replay_does_not_reach_a_new_state_folder(tmp_path, protocol):
    with Mosquitto(tmp_path) as broker:
        site_file = site_file_in(tmp_path, broker.port, mqtt={"protocol": protocol})
        with plant_at(site_file) as plant:
            with plant.agent():
                plant.status()
            until(lambda: not plant.heard("status")[-1]["online"])
            plant.send(rows(plant, 50, 52))
            shutil.rmtree(plant.config.agent.state_dir)
            with plant.agent():
                plant.status()
                plant.send(rows(plant, 0, 1))
                assert plant.forecasts(1)[0]["origin"] == rows(plant, 0, 1)[0]["time"]


@needs_mosquitto
def test_a_forecast_that_the_broker_refuses_is_reported_and_kept(tmp_path):
    (tmp_path / "acl").write_text(
        "topic readwrite windagent/test/scada\n"
        "topic readwrite windagent/test/status\ntopic read windagent/#\n"
    )
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker:
        site_file = site_file_in(tmp_path, broker.port, mqtt={"protocol": 5})
        with plant_at(site_file) as plant, plant.agent():
            until(lambda: local_status(site_file).get("broker", {}).get("connected"))
            plant.send(rows(plant, 0, 1))
            (problem,) = until(lambda: local_status(site_file)["problems"])
            assert "Not authorized" in problem
            assert local_status(site_file)["problem_codes"] == ["publish_refused"]
            assert local_status(site_file)["broker"]["unsent_forecasts"] == 1


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="it needs Linux's prlimit")
def test_a_full_disk_is_reported_and_nothing_is_lost_when_there_is_room_again(
    broker_port, tmp_path
):
    site_file = site_file_in(tmp_path, broker_port)
    with plant_at(site_file) as plant, plant.agent() as agent:
        plant.status()
        plant.send(rows(plant, 0, 4))
        plant.forecasts(4)
        limits = resource.prlimit(agent.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(agent.pid, resource.RLIMIT_FSIZE, (16384, limits[1]))
        for row in rows(plant, 4, 40):
            plant.send(row)
        assert len(plant.forecasts(40)) == 40
        status = plant.status(lambda status: len(status["problems"]) > 1)
        assert "in memory only" in status["problems"][0]
        assert status["problem_codes"] == ["database_unusable", "model_missing"]
        resource.prlimit(agent.pid, resource.RLIMIT_FSIZE, limits)
        plant.status(lambda status: status["problem_codes"] == ["model_missing"])
    with closing(Store(plant.config, read_only=True)) as store:
        assert len(list(store.readings(0, 2**40))) == len(store.forecasts("power", 0, 2**40)) == 40


@needs_mosquitto
def test_kills_and_broker_restarts_lose_nothing(tmp_path):
    outcome = kill_and_restart(tmp_path, "data", kills=3, broker_restarts=1, seed=1)
    assert outcome.readings > 100
    assert outcome.origins > 5
    assert (outcome.lost, outcome.miscounted_steps, outcome.origins_missed) == (0, 0, 0)


@needs_mosquitto
def test_bad_messages_neither_crash_nor_stall_it_nor_flood_its_log(tmp_path):
    outcome = pelt(tmp_path, count=1500, seed=1)
    assert (outcome.counted, outcome.stored_readings, outcome.exit_code) == (1500, 2, 0)
    assert outcome.log_lines < 40
