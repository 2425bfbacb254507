"""Commissioning mistakes: each is named within three hours, and ends when it is mended."""

import json
import math

import pytest

from tests.support.agents import Bench
from tests.support.farms import site_config
from tests.support.simulation import START_S, STEP_S, TINY_BUNDLE
from windagent.service.status import status_of
from windagent.timeseries.times import HOUR_S, format_time


def plant(folder, name="simulated-farm", bundle=TINY_BUNDLE):
    config = site_config(
        site={"name": name, "capacity_mw": 60},
        signals={"power": {}, "wind_speed": {}},
        weather={"signals": {"wind_speed": {}}},
        forecast={"horizon": 4},
        agent={"state_dir": folder},
    )
    return Bench(config, bundle, START_S)


def run(bench, steps, change=lambda row: row, *, delay_s=1):
    """Send a changed row each step. Returns the problems after each, by their codes."""
    found = []
    for _ in range(steps):
        end_s = bench.config.grid.floor(bench.now.wall_s) + STEP_S
        bench.wait(end_s + delay_s - bench.now.wall_s)
        swing = math.sin(end_s / 2000)
        if row := change({"time": end_s, "power": 25 + 10 * swing, "wind_speed": 8 + swing}):
            row["time"] = format_time(row["time"], bench.config.zone)
            bench.hear(json.dumps(row).encode())
        bench.wait(11)
        status = status_of(bench.agent, bench.now, {}, [])
        found.append(dict(zip(status["problem_codes"], status["problems"], strict=True)))
    return found


def scaled(factor):
    return lambda row: row | {"power": factor * row["power"]}


@pytest.mark.parametrize(
    ("change", "delay_s", "code", "hint"),
    [
        (lambda row: None, 1, "no_readings", "ACL"),
        (lambda row: row | {"time": row["time"] - 8 * HOUR_S}, 1, "stamps_behind", "8.0 h"),
        (lambda row: row, 40, "readings_late", "40 s late; set agent.grace"),
        (lambda row: row | {"power": "high"}, 1, "messages_refused", "`power` is not a number"),
        (lambda row: {"time": row["time"], "P": 1}, 1, "messages_refused", "any of power"),
        (lambda row: {"time": row["time"], "wind_speed": 8}, 1, "signal_unmapped", "for power"),
        (lambda row: row | {"power": None}, 1, "values_unusable", "empty"),
        (scaled(1000), 1, "values_unusable", "kW is sent for MW"),
        (scaled(0.001), 1, "power_too_small", "signals.power.unit"),
    ],
)
def test_a_mistake_is_named_and_ends_by_itself(tmp_path, change, delay_s, code, hint):
    with plant(tmp_path) as bench:
        run(bench, 2)
        problems = run(bench, 12, change, delay_s=delay_s)[-1]
        assert problems.keys() == {code}
        assert hint in problems[code]
        assert run(bench, 3)[-1] == {}


@pytest.mark.parametrize(
    "values",
    [{}, {"power": 0, "wind_speed": 0.3}, {"power": 0}, {"power": -0.2}, {"power": 0.02}],
    ids=["sound", "calm", "shutdown", "own consumption", "a meter's offset"],
)
def test_a_sound_plant_raises_nothing(tmp_path, values):
    with plant(tmp_path) as bench:
        assert not any(run(bench, 14, lambda row: row | values))


def test_an_impossible_value_does_not_make_the_data_fresh(tmp_path):
    with plant(tmp_path) as bench:
        run(bench, 1, scaled(1000))
        ages_s = status_of(bench.agent, bench.now, {}, [])["data_age_s"]
        assert ages_s == {"power": None, "wind_speed": 12}


def test_a_missing_model_is_named(tmp_path):
    with plant(tmp_path, bundle=None) as bench:
        assert "--bundle" in run(bench, 2)[-1]["model_missing"]


def test_another_sites_bundle_is_named_and_served(tmp_path):
    with plant(tmp_path, "north-ridge") as bench:
        assert "'simulated-farm'" in run(bench, 5)[-1]["bundle_of_other_site"]
        assert bench.sent[-1]["quality"] != "fallback"
