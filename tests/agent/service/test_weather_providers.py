"""Several weather providers in the running agent."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.support.agents import Bench, assert_same_forecasts
from tests.support.day_ahead import SITE
from tests.support.farms import site_config
from tests.support.open_meteo import mock_open_meteo
from tests.support.waiting import until
from windagent import load_site
from windagent.archive.dump import dump
from windagent.evaluation.backtest import run_backtest
from windagent.history.excerpts import history_excerpt
from windagent.history.load import load_history
from windagent.monitoring.web.metrics import exposition
from windagent.scada.decoding import Decoder
from windagent.scada.replay_messages import publications
from windagent.service.sources import open_sources
from windagent.service.status import status_of
from windagent.store.provider_ids import provider_ids
from windagent.timeseries.times import DAY_S, HOUR_S, format_time
from windagent_export.workflows.demo.plant import _live_site_file
from windagent_export.workflows.fleet.sites import Site

NOW_S = 20_000 * DAY_S
GLOBAL = {"name": "global", "signals": {"wind_speed": {}}}
VENDOR = {
    "name": "vendor",
    "topic": "vendor/runs",
    "signals": {"wind_speed": {"unit": "km/h"}, "bought": {"kind": "power", "unit": "kW"}},
}


def run(config, hours_ago, **fields):
    rows = [{"time": format_time(NOW_S + HOUR_S, config.zone)} | fields.pop("row")]
    issued = format_time(NOW_S - hours_ago * HOUR_S, config.zone)
    return json.dumps({"issued": issued, "rows": rows} | fields).encode()


def stored(bench):
    rows = bench.store.weather.rows(0, math.inf)
    names = [provider.name for provider in bench.config.weather_providers]
    return {
        (names[each.provider], name): round(value, 6)
        for each, _ in rows.runs(rows.valid_s > 0)
        for name, _, value, _ in each.readings
    }


@pytest.fixture
def bench(tmp_path):
    config = site_config(weather=[GLOBAL, VENDOR], agent={"state_dir": tmp_path})
    with Bench(config, wall_s=NOW_S) as bench:
        yield bench


def test_runs_of_one_issue_time_stay_apart_also_when_the_list_is_reordered(bench):
    config, row = bench.config, {"wind_speed": 18, "bought": 5000}
    assert "vendor/runs" in Decoder(config).subscriptions
    bench.hear(run(config, 6, row=row), topic="vendor/runs")
    shown = status_of(bench.agent, bench.now, {}, [])
    assert shown["provider_age_s"] == {"global": None, "vendor": 6 * HOUR_S}
    bench.hear(run(config, 6, row=row, provider="global"), topic="windagent/test/weather")
    bench.hear(run(config, 2, row=row, provider="global"), topic="windagent/test/weather")
    bench.hear(run(config, 1, row=row, provider="misspelt"), topic="windagent/test/weather")
    expected = {("global", "wind_speed"): 18, ("vendor", "wind_speed"): 5, ("vendor", "bought"): 5}
    assert stored(bench) == expected

    bench.config = site_config(weather=[VENDOR, GLOBAL]).but(agent=config.agent)
    bench.restart()
    assert stored(bench) == expected
    shown = status_of(bench.agent, bench.now, {}, [])
    assert shown["weather_age_s"] == shown["provider_age_s"]["global"] == 2 * HOUR_S
    broker = {"broker": {"connected": True, "unsent_forecasts": 0}}
    assert b'provider_age_seconds{provider="vendor"} 21600.0' in exposition(shown | broker)[1]


def test_a_run_that_names_no_provider_gives_each_signal_to_its_first(bench):
    payload = run(bench.config, 6, row={"wind_speed": 18, "bought": 5000})
    bench.hear(payload, topic="windagent/test/weather")
    assert stored(bench) == {("global", "wind_speed"): 18, ("vendor", "bought"): 5}


def test_a_run_that_a_wrong_clock_set_aside_keeps_its_provider(bench):
    bench.wait(11)
    bench.restart(wall_step_s=-8 * HOUR_S)
    bench.hear(run(bench.config, 1, row={"wind_speed": 18}), topic="vendor/runs")
    assert stored(bench) == {}
    bench.wait(12, wall_step_s=8 * HOUR_S)
    assert stored(bench) == {("vendor", "wind_speed"): 5}


@pytest.mark.parametrize(
    ("earlier", "names", "ids"),
    [
        ({}, ["a", "b"], {"a": 0, "b": 1}),
        ({"weather": 0}, ["a", "b"], {"a": 0, "b": 1}),
        ({"a": 0}, ["b", "a"], {"b": 1, "a": 0}),
        ({"a": 0, "b": 1}, ["b"], {"b": 1, "a": 0}),
    ],
)
def test_an_id_follows_its_name_or_a_renaming(earlier, names, ids):
    assert list(provider_ids(earlier, names).items()) == list(ids.items())


def test_live_equals_the_backtest_and_the_dump_when_one_provider_stops(day_ahead_farm, tmp_path):
    farm, from_s = day_ahead_farm, day_ahead_farm.test_from_s
    second = {"name": "second", "files": ["second.csv"], "delay": "9h"}
    second["signals"] = {"vendor": {"kind": "power", "unit": "kW"}}
    first = SITE["weather"] | {"files": ["first.csv"]}
    agent = {"clock": "data", "state_dir": "state"}
    site_file = farm.site_file_in(tmp_path, weather=[first, first | second], agent=agent)
    runs = pd.read_csv(tmp_path / "runs.csv")
    runs[runs["issued"] < "2025-03-21"].to_csv(tmp_path / "first.csv", index=False)
    runs.assign(vendor=900 * runs["vendor"]).to_csv(tmp_path / "second.csv", index=False)
    config, until_s = load_site(site_file), from_s + 3 * DAY_S
    history = load_history(config)
    with Bench(config, farm.bundle.path) as bench:
        for each in publications(config, history, from_s, until_s):
            bench.hear(json.dumps(each.content).encode(), topic=each.topic)
    dump(config, tmp_path / "dump", -math.inf, math.inf)
    for seen in (history.since(from_s), load_history(load_site(tmp_path / "dump/site.yaml"))):
        expected = run_backtest(config, farm.bundle, seen, from_s, until_s, "day-ahead").forecasts
        assert_same_forecasts(bench.day_ahead, expected, config)
    last = bench.day_ahead[-1]
    assert last["quality"] == "degraded"
    assert "weather wind is late or missing" in last["reasons"]
    assert {each.provider for each, _ in history_excerpt(config, from_s, until_s)[1]} == {0, 1}


def test_each_provider_runs_its_own_sources_and_the_demo_and_a_fleet_none(tmp_path):
    files = {"files": ["runs.csv"], "issued": "issued", "time": "time"}
    (tmp_path / "drop").mkdir()
    (tmp_path / "drop/run.csv").write_text(
        "issued,time,wind_speed,bought\n2025-01-01 00:00,2025-01-01 06:00,18,5000\n"
    )
    with mock_open_meteo() as service:
        asked = {"url": service.url, "latitude": 54, "longitude": 9, "run_interval": "6h"}
        asked |= {"model": "ecmwf_ifs", "variables": {"wind_speed": "wind_speed_100m"}}
        fetched = GLOBAL | files | {"name": "ifs", "delay": "7h", "open_meteo": asked}
        content = {key: SITE[key] for key in ("site", "history", "signals")}
        content["weather"] = [GLOBAL, VENDOR | files | {"folder": "drop"}, fetched]
        site_file, delivered = tmp_path / "site.yaml", []
        site_file.write_text(yaml.safe_dump(content | {"agent": {"clock": "data"}}))
        with open_sources(load_site(site_file), delivered.append) as sources:
            until(lambda: {each.runs[0].provider for each in delivered} == {1, 2})
            assert list(sources.status()) == ["weather_folder/vendor", "open_meteo/ifs"]
    (dropped,) = [each.runs[0] for each in delivered if each.runs[0].provider == 1]
    np.testing.assert_allclose([reading.value for reading in dropped.readings], [5, 5])

    for config in (
        load_site(_live_site_file(site_file, tmp_path, 1, 2)),
        Site.read(site_file).config,
    ):
        providers = config.weather_providers
        assert [(own.folder, own.open_meteo, own.topic) for own in providers] == [(None,) * 3] * 3
        assert providers[1].files == (tmp_path / "runs.csv",)
