"""The agent as a process on Mosquitto, with its wall clock set by libfaketime."""

import math
import time
from contextlib import closing
from pathlib import Path

import pytest

from tests.agent.service.test_live_agent import local_status, site_file_in
from tests.support.agents import plant_at
from tests.support.brokers import Mosquitto, needs_mosquitto
from tests.support.commands import started
from tests.support.waiting import until
from windagent.store.queries import Store
from windagent.timeseries.times import format_time, parse_time

FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)


@needs_mosquitto
@pytest.mark.skipif(not FAKETIME, reason="faketime is not installed")
def test_a_clock_that_is_behind_at_boot_loses_no_reading_and_changes_no_forecast(
    tmp_path, monkeypatch
):
    def set_clock(offset):
        (tmp_path / "draft").write_text(offset)
        (tmp_path / "draft").replace(tmp_path / "clock")

    def send_next(power_mw):
        time_s = math.ceil(time.time())
        until(lambda: time.time() > time_s)
        plant.send({"time": format_time(time_s, plant.config.zone), "power": power_mw})
        sent[time_s] = power_mw

    def has_forecast():
        origin = format_time(max(sent), plant.config.zone)
        return any(message["origin"] == origin for message in plant.heard("forecast"))

    sent, forecast = {}, {"step": "1s", "horizon": 2}
    with Mosquitto(tmp_path) as broker:
        site_file = site_file_in(tmp_path, broker.port, forecast=forecast, clock="wall")
        with plant_at(site_file) as plant:
            with plant.agent():
                plant.status()
                send_next(3.4)
                until(has_forecast)
            for power_mw in (20, 40, 60, 80):
                send_next(power_mw)
            set_clock("-8h")
            monkeypatch.setenv("LD_PRELOAD", str(FAKETIME))
            monkeypatch.setenv("FAKETIME_TIMESTAMP_FILE", str(tmp_path / "clock"))
            for name, value in {
                "NO_CACHE": 1,
                "DONT_FAKE_MONOTONIC": 1,
                "FORCE_MONOTONIC_FIX": 0,
            }.items():
                monkeypatch.setenv(f"FAKETIME_{name}", str(value))
            with plant.agent():
                status = plant.status(lambda status: status["counts"]["future_readings"] >= 4)
                assert status["problem_codes"] == ["clock_suspect"]
                set_clock("+0")
                until(has_forecast)
                plant.status(lambda status: "clock_suspect" not in status["problem_codes"])
            heard = {}
            for message in plant.heard("forecast"):
                origin_s = parse_time(message["origin"], plant.config.zone)
                assert heard.setdefault(origin_s, message) == message
    assert max(heard) - min(heard) == len(heard) - 1
    for time_s, power_mw in list(sent.items())[1:]:
        assert heard[time_s]["points"][0]["mean"] == pytest.approx(power_mw, abs=2)
    with closing(Store(plant.config, read_only=True)) as store:
        assert {time_s: value for time_s, _, value in store.readings(0, math.inf)} == sent
        assert store.forecasts("power", 0, max(sent)) == [heard[s] for s in heard if s <= max(sent)]


@needs_mosquitto
def test_an_acl_that_allows_only_forecasts_is_named_in_the_local_status(tmp_path):
    def codes():
        return set(local_status(site_file).get("problem_codes", ()))

    (tmp_path / "acl").write_text("topic write windagent/test/forecast\n")
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker:
        forecast = {"step": "1s", "horizon": 2}
        site_file = site_file_in(
            tmp_path, broker.port, forecast=forecast, clock="wall", flat_topics=True
        )
        with started("run", "-c", site_file, log=tmp_path / "log"):
            until(lambda: time.sleep(0.3) or "no_readings" in codes())
            assert codes() == {"no_readings", "publish_refused", "model_missing"}
            problems = " ".join(local_status(site_file)["problems"])
    assert "refuses windagent/test/status" in problems
    assert "refuses windagent/test/flat/" in problems
