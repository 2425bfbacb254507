"""Wrong clocks, in the cases that the simulation leaves out."""

import math
from datetime import date

import pytest

from tests.agent.aggregation.test_clocks import STEP_S, at, bench_on, row
from windagent.archive.month import read_month
from windagent.service.status import status_of
from windagent.store import set_aside
from windagent.timeseries.readings import Reading, WeatherRun
from windagent.timeseries.times import DAY_S, HOUR_S


def codes(bench):
    return set(status_of(bench.agent, bench.now, {}, [])["problem_codes"]) - {"model_missing"}


def readings(bench):
    return list(bench.store.readings(0, math.inf))


@pytest.fixture
def bench(tmp_path):
    """An agent that has just forecast from step 3."""
    with bench_on("wall", tmp_path, at(0) - STEP_S, weather={"signals": {"wind_speed": {}}}) as b:
        for step in range(4):
            b.wait(STEP_S)
            b.give(*row(step))
        yield b


@pytest.mark.parametrize("behind_s", [1.5 * HOUR_S, 3650 * DAY_S])
def test_a_clock_behind_at_boot_is_reported_and_costs_nothing(bench, behind_s):
    sent = list(bench.sent)
    bench.restart(HOUR_S, wall_step_s=-behind_s)
    run = WeatherRun(at(7), [Reading("wind_speed", at(9), 5.0)])
    assert not bench.give(*(each for step in range(4, 8) for each in row(step)), runs=[run])
    assert codes(bench) == {"clock_suspect"}
    bench.wait(12, wall_step_s=behind_s)
    assert codes(bench) == set()
    assert bench.origins_s[-5:] == [at(step) for step in range(3, 8)]
    assert bench.store.forecasts("power", 0, at(3)) == sent
    assert len(readings(bench)) == 16
    assert bench.store.weather.rows(0, math.inf).arrived_s.tolist() == [at(7)]


@pytest.mark.parametrize("error_s", [-2 * STEP_S, -DAY_S, 2 * HOUR_S])
def test_readings_that_were_stamped_by_the_wrong_clock_move_with_its_correction(bench, error_s):
    before = readings(bench)
    bench.wait(100, wall_step_s=error_s)
    bench.give(("power", bench.now.wall_s, 9.0), stamped_here=True)
    bench.wait(12, wall_step_s=-error_s)
    assert readings(bench)[:-1] == before
    assert readings(bench)[-1][::2] == (at(3) + 100, 9.0)


@pytest.mark.parametrize(("lead_s", "is_taken"), [(0, True), (420, False)])
def test_after_a_restart_the_first_reading_tells_whose_clock_was_wrong(bench, lead_s, is_taken):
    bench.wait(STEP_S - 420)
    bench.give(*row(4))
    bench.wait(420 + 11)
    assert bench.origins_s[-1] == at(4)
    bench.restart(STEP_S)
    bench.give(("power", bench.now.wall_s + lead_s, 9.0))
    bench.wait(1)
    assert (at(4) in [time_s for time_s, *_ in readings(bench)]) is is_taken


def test_a_gateway_on_the_same_wrong_clock_replaces_no_true_reading(bench):
    before = readings(bench)
    bench.restart(STEP_S, wall_step_s=-3 * STEP_S)
    bench.give(*row(1, power_mw=1.0))
    assert not bench.wait(12)
    bench.wait(1, wall_step_s=3 * STEP_S)
    assert readings(bench) == before


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("gateway_too", [False, True])
def test_after_running_ahead_forecasts_are_real_and_so_is_the_report(bench, restarts, gateway_too):
    bench.wait(11, wall_step_s=8 * STEP_S)
    assert codes(bench) == {"clock_suspect"}
    premature = bench.sent[-8:]
    if gateway_too:
        bench.give(*row(11, power_mw=1.0))
    (bench.restart if restarts else bench.wait)(0, wall_step_s=-8 * STEP_S)
    for step in range(4, 13):
        bench.wait(at(step) - bench.now.wall_s)
        bench.give(*row(step, power_mw=80.0))
        bench.wait(11)
    assert codes(bench) == set()
    stored = bench.store.forecasts("power", at(4), math.inf)
    assert [m["points"][0]["mean"] for m in stored] == pytest.approx(9 * [82], abs=6)
    assert bench.store.database.read("SELECT count(*) FROM replaced_forecasts") == [
        (len(premature),)
    ]
    delivery = read_month(bench.config, date(2025, 6, 1), bench.now.wall_s).delivery
    assert not any(map(len, (delivery.missing_s, delivery.late_s, delivery.unsent_s)))


def test_a_gateway_that_is_ahead_takes_bounded_room_and_spoils_no_later_step(bench, monkeypatch):
    monkeypatch.setattr(set_aside, "MOST_ROWS", 6)
    for step in range(4, 10):
        bench.wait(STEP_S)
        bench.give(*row(step + 2, power_mw=1.0))
    assert codes(bench) == {"future_readings"}
    assert bench.store.database.read("SELECT count(*) FROM set_aside") == [(6,)]
    for step in range(10, 14):
        bench.wait(STEP_S)
        bench.give(*row(step))
    assert codes(bench) == set()
    bench.wait(1, wall_step_s=HOUR_S)
    assert min(value for _, _, value in readings(bench)) >= 8


def test_two_clocks_that_leap_ahead_together_prune_nothing(bench):
    bench.wait(11, wall_step_s=500 * DAY_S)
    for _ in range(17):
        bench.give(("power", bench.now.wall_s, 9.0))
        bench.wait(STEP_S)
    assert bench.store.span_s("readings")[0] == at(0)
