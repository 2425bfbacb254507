"""Probation of a day-ahead model, at a farm whose power is 4 MW for each m/s of forecast wind."""

import math

import pytest

from tests.support.agents import Bench
from tests.support.day_ahead_bundles import with_day_ahead
from tests.support.farms import site_config
from tests.support.feeds import wait_until_serving
from windagent.timeseries.readings import Reading, WeatherRun
from windagent.timeseries.times import DAY_S, HOUR_S

START_S, STEP_S = 20_000 * DAY_S, 2 * HOUR_S


def wind_ms(time_s):
    return 10 + 4 * math.sin(time_s / 30_000)


@pytest.fixture
def serve(plant):
    """Switch to a release with this day-ahead model, or none, and run for some days."""
    sections = {"forecast": {"step": "2h", "horizon": 4}, "day_ahead": {"at": ["08:00"]}}
    intraday = plant.bundle(site_config(**sections))
    config = site_config(weather={"signals": {"wind_speed": {}}}, **sections)
    config = config.but(updates=plant.config.updates, agent=plant.config.agent)
    old = with_day_ahead(intraday, plant.folder / "old", config)

    def serve(days, **traits):
        new = (
            with_day_ahead(intraday, plant.folder / "new", config, **traits) if traits else intraday
        )
        plant.publish(new)
        with Bench(config, old.path, START_S) as bench:
            wait_until_serving(bench.manager, new.id)
            for time_s in range(START_S, START_S + days * DAY_S, STEP_S):
                hours_s = range(time_s, time_s + 3 * DAY_S * (time_s % DAY_S == 0), STEP_S)
                run = WeatherRun(time_s, [Reading("wind_speed", s, wind_ms(s)) for s in hours_s])
                bench.give(("power", time_s, 4 * wind_ms(time_s)), runs=[run])
                if time_s == START_S + DAY_S:
                    bench.restart()
                bench.wait(STEP_S)
            names = {old.id: "old", new.id: "new"}
            return [names[each["model"]] for each in bench.day_ahead], bench.manager.status()

    return serve


def test_a_close_model_passes_two_days_after_intraday_has(serve):
    models, status = serve(4, gain_mw=4.1)
    assert models == ["new"] * 4
    assert (status["probation"], status["last_rollback"]) == (None, None)


def test_it_stays_on_probation_until_then(serve):
    probation = serve(3, gain_mw=4.1)[1]["probation"]
    assert probation["scored"] == probation["needed"]
    assert probation["day_ahead"] == {
        "scored": 1,
        "needed": 2,
        "rmse": pytest.approx(1, abs=0.2),
        "shadow_rmse": pytest.approx(0, abs=0.01),
    }


def test_a_clearly_worse_model_goes_when_its_first_day_is_scored(serve):
    models, status = serve(4, gain_mw=6)
    assert models == ["new", "new", "old", "old"]
    assert "day-ahead model was clearly worse" in status["last_rollback"]["reason"]


@pytest.mark.parametrize("traits", [{"fails_above_ms": 5}, {}], ids=["fails", "is missing"])
def test_a_model_that_cannot_forecast_goes_before_it_issues(serve, traits):
    models, status = serve(1, **traits)
    assert models == ["old"]
    assert "day-ahead model failed" in status["last_rollback"]["reason"]
