"""The day-ahead product in the running agent."""

import csv
import json
import math
from contextlib import closing
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.agents import Bench, assert_same_forecasts, plant_at, rows_of, runs_of
from tests.support.brokers import Mosquitto, needs_mosquitto
from tests.support.browser import PHONE, needs_chromium, opened, scrolls_sideways
from tests.support.commands import windagent
from tests.support.farms import site_config
from tests.support.outcomes import words
from tests.support.schemas import conforming
from tests.support.waiting import PATIENCE_S
from tests.support.wired import WiredBench, retained_under
from windagent import load_site
from windagent.archive.dump import dump
from windagent.archive.month import read_month
from windagent.evaluation.backtest import run_backtest
from windagent.monitoring.web.metrics import exposition
from windagent.scada.replay import replay
from windagent.service.status import in_words, status_of
from windagent.store.queries import Store
from windagent.timeseries.times import DAY_S, HOUR_S, format_time, parse_time
from windagent_export.workflows.demo.broker import free_port

MARCH = date(2025, 3, 1)
BERLIN = {"name": "test", "capacity_mw": 50, "timezone": "Europe/Berlin"}


def at(text):
    return int(parse_time(f"2025-03-{text}", site_config(site=BERLIN).zone))


FROM_S, UNTIL_S = at("27 00:00"), at("31 17:00")  # summer time begins on the 30th


def live(farm, folder, **agent):
    return farm.config.but(agent=farm.config.agent.but(state_dir=folder / "state", **agent))


def backtest(farm, from_s=FROM_S, until_s=UNTIL_S, *, since_s=FROM_S):
    history = farm.history.since(since_s)
    return run_backtest(farm.config, farm.bundle, history, from_s, until_s, "day-ahead").forecasts


def run_on_the_wall(bench, farm, until_s, *, scada=True, each_hour=lambda: None):
    """Each hour, the weather run that arrives then, and a second later the reading."""
    runs = runs_of(farm.history)
    for time_s in range(int(bench.now.wall_s) // HOUR_S * HOUR_S + HOUR_S, until_s, HOUR_S):
        bench.now = bench.now._replace(
            wall_s=time_s, steady_s=bench.now.steady_s + time_s - bench.now.wall_s
        )
        bench.give(runs=[run for run in runs if run.issued_s + 4 * HOUR_S == time_s])
        if scada:
            bench.give(*rows_of(farm.history, time_s, time_s + 1)[0])
        bench.wait(11)
        each_hour()


def started_at(farm, folder, wall_s, bundle=True):
    """An agent on the wall clock that has the weather runs of the days before."""
    bench = Bench(live(farm, folder), farm.bundle.path if bundle else None, wall_s)
    bench.give(runs=runs_of(farm.history, wall_s)[-3:])
    return bench


def status(bench):
    return status_of(bench.agent, bench.now, {}, [])


def test_it_is_the_backtest_through_restarts_and_a_change_of_the_clocks(day_ahead_farm, tmp_path):
    farm, states = day_ahead_farm, []

    def restart_now_and_then():
        states.append(bench.store.recall("core/day-ahead/power"))
        if len(states) % 13 == 0:
            bench.restart()

    with started_at(farm, tmp_path, FROM_S - 60) as bench:
        run_on_the_wall(bench, farm, UNTIL_S, each_hour=restart_now_and_then)
        bench.wait(1)
        shown = status(bench)
    assert_same_forecasts(bench.day_ahead, backtest(farm), farm.config)
    assert [len(each["points"]) for each in bench.day_ahead[2:6]] == [40, 32, 39, 31]
    assert len(set(states) - {None}) == len(bench.day_ahead) == 10
    assert all(conforming("day-ahead", each) for each in bench.day_ahead)
    assert shown["problems"] == []
    assert shown["day_ahead"]["next_origin"] == "2025-04-01T08:00:00+02:00"

    errors_mw = [
        point["mean"] - farm.history.series.at(np.array([end_s]), "power")[0]
        for message in bench.day_ahead
        for point in message["points"]
        if UNTIL_S - HOUR_S - 2 * DAY_S < (end_s := int(parse_time(point["time"], None))) < UNTIL_S
        and format_time(end_s - 1, farm.config.zone)[:10] > message["origin"][:10]
    ]
    rmse = 100 * math.sqrt(np.mean(np.square(errors_mw))) / 50
    assert shown["day_ahead"]["accuracy"]["rmse"] == pytest.approx(rmse, abs=0.01)

    counts = dump(bench.config, tmp_path / "dump", -math.inf, math.inf)
    with (tmp_path / "dump/day-ahead.csv").open() as file:
        means = [float(row["mean"]) for row in csv.DictReader(file)]
    assert means == [point["mean"] for each in bench.day_ahead for point in each["points"]]
    assert counts["day-ahead.csv"] == len(means)
    assert load_site(tmp_path / "dump/site.yaml").day_ahead == farm.config.day_ahead


def test_its_corrections_are_written_only_at_an_issue(day_ahead_farm, tmp_path):
    with started_at(day_ahead_farm, tmp_path, FROM_S) as bench:
        names, remember = [], bench.store.remember
        bench.store.remember = lambda name, content: names.append(name) or remember(name, content)
        run_on_the_wall(bench, day_ahead_farm, FROM_S + DAY_S)
    assert names.count("core/day-ahead/power") == 2


def test_it_needs_no_scada(day_ahead_farm, tmp_path):
    with started_at(day_ahead_farm, tmp_path, FROM_S) as bench:
        run_on_the_wall(bench, day_ahead_farm, FROM_S + 2 * DAY_S, scada=False)
    expected = backtest(day_ahead_farm, until_s=FROM_S + 2 * DAY_S, since_s=math.inf)
    assert_same_forecasts(bench.day_ahead, expected, bench.config)
    assert {tuple(each["reason_codes"]) for each in bench.day_ahead} == {("signal_missing",)}


def test_a_missed_issue_is_made_at_the_start_from_what_was_known_then(day_ahead_farm, tmp_path):
    farm, issue_s = day_ahead_farm, at("27 08:00")
    with started_at(farm, tmp_path, FROM_S - 60) as bench:
        run_on_the_wall(bench, farm, issue_s - HOUR_S)
        bench.restart(after_s=5 * HOUR_S)
        newest = runs_of(farm.history, issue_s)[-1]
        storm = [each._replace(value=each.value + 9) for each in newest.readings]
        rows = rows_of(farm.history, issue_s - HOUR_S, bench.now.wall_s)
        later = [(name, s, 50.0 if s > issue_s else value) for ((name, s, value),) in rows]
        bench.give(*later, runs=[newest._replace(issued_s=issue_s - HOUR_S, readings=storm)])
    assert_same_forecasts(bench.day_ahead, backtest(farm, until_s=issue_s + 1), farm.config)


def test_with_short_steps_a_long_stop_does_not_skip_the_last_issue(tmp_path):
    sections = {"forecast": {"step": "1min", "horizon": 2}, "day_ahead": {"at": ["08:00"]}}
    config = site_config(site=BERLIN, agent={"state_dir": tmp_path}, **sections)
    with Bench(config, wall_s=at("25 09:00")) as bench:
        bench.wait(11)
        bench.restart(after_s=at("27 11:30") - bench.now.wall_s)
        bench.wait(11)
    assert [each["origin"] for each in bench.day_ahead] == ["2025-03-27T08:00:00+01:00"]


@pytest.mark.parametrize(
    ("product", "qualities", "code"),
    [
        ("intraday", ("good", "fallback"), "day_ahead_model_missing"),
        ("day-ahead", ("fallback", "good"), "model_missing"),
        (None, ("fallback", "fallback"), "model_missing"),
    ],
)
def test_a_product_without_a_model_falls_back(day_ahead_farm, tmp_path, product, qualities, code):
    farm = day_ahead_farm
    with started_at(farm, tmp_path, at("27 02:00"), bundle=False) as bench:
        if product:
            alone = farm.bundle.model_of(farm.config.product(product).name)
            bench.manager._bundle = replace(alone, day_ahead=None)
        bench.give(*(row for (row,) in rows_of(farm.history, FROM_S - 4 * DAY_S, at("27 03:00"))))
        run_on_the_wall(bench, farm, at("27 09:00"))
        shown = status(bench)
    assert (shown["quality"], shown["day_ahead"]["quality"]) == qualities
    assert shown["problem_codes"] == [code]
    assert (shown["day_ahead"]["model"] is None) == (product != "day-ahead")


def test_a_lack_of_weather_is_a_problem_until_a_run_comes(day_ahead_farm, tmp_path):
    farm = day_ahead_farm
    with Bench(live(farm, tmp_path), farm.bundle.path, at("27 07:59")) as bench:
        bench.wait(71)
        assert status(bench)["problem_codes"] == ["day_ahead_without_weather"]
        bench.give(runs=runs_of(farm.history, bench.now.wall_s)[-1:])
        assert status(bench)["problem_codes"] == []


@needs_mosquitto
def test_a_broker_that_lost_it_gets_it_again_and_that_is_not_late(tmp_path):
    def retained():
        found = retained_under(config, "windagent/test/")
        assert not [topic for topic in found if "flat/day-ahead" in topic]
        return json.loads(found["windagent/test/day-ahead"])

    with Mosquitto(tmp_path) as broker:
        config = site_config(
            site=BERLIN,
            forecast={"step": "1h", "horizon": 2},
            day_ahead={"at": ["08:00"]},
            mqtt={"port": broker.port},
            agent={"state_dir": tmp_path / "state", "flat_topics": True},
        )
        with WiredBench(config, wall_s=at("27 07:59")) as bench:
            bench.wait(71)
            first = retained()
            broker.kill()
            broker.start()
            bench.restart(after_s=20 * HOUR_S)
            bench.wait(11)
            assert retained() == first
            bench.restart(after_s=6 * HOUR_S)
            bench.wait(11)
            assert retained()["origin"] == "2025-03-28T08:00:00+01:00"
    delivery = read_month(config, MARCH, at("29 12:00"), "day-ahead").delivery
    assert delivery.late_s.tolist() == [at("28 08:00")]
    assert delivery.missing_s.tolist() == [at("29 08:00")]


@needs_chromium
def test_a_replay_on_a_broker_gives_the_backtest_a_page_and_a_report(
    day_ahead_farm, broker_port, tmp_path
):
    farm, port = day_ahead_farm, free_port()
    agent = {"clock": "data", "http": {"port": port}}
    site_file = farm.site_file_in(tmp_path, mqtt={"port": broker_port}, agent=agent)
    expected = backtest(farm, since_s=-math.inf)
    with plant_at(site_file) as plant, plant.agent("--bundle", farm.bundle.path):
        plant.status()
        replay(plant.config, farm.history, FROM_S, UNTIL_S, 0)
        assert_same_forecasts(plant.forecasts(len(expected), "day-ahead"), expected, plant.config)
        origin = "2025-03-31T16:00:00+02:00"
        shown = plant.status(lambda status: status["day_ahead"]["origin"] == origin)
        with opened(f"http://127.0.0.1:{port}/", PHONE) as page:
            title = page.locator("#day-ahead-title")
            expect(title).to_have_text(
                "Day-ahead, issued 2025-03-31 16:00", timeout=1000 * PATIENCE_S
            )
            assert page.locator("#day-ahead-points tr").count() == 1 + 32
            assert page.locator("#day-ahead-chart polygon").count() == 2
            assert not scrolls_sideways(page)
    assert f"day-ahead  good from {origin}" in in_words(shown, plant.config)
    assert b'windagent_day_ahead_quality{quality="good"} 1.0' in exposition(shown)[1]

    options = ("-c", site_file, "--out", tmp_path / "report.html", "--month", "2025-03")
    result = windagent("report", *options, "--product", "day-ahead")
    assert "Day-ahead forecasts of March 2025, 10 due: none missing or late" in result.stdout
    assert "vendor" in words(tmp_path / "report.html")
    with closing(Store(plant.config, read_only=True)) as store:
        assert store.unsent_count() == 0
