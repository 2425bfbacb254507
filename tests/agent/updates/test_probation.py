"""Probation, on power that rises steadily, so that each model's error is known."""

import numpy as np
import pytest

from tests.support.feeds import HORIZON, wait_until_serving
from tests.support.waiting import until
from windagent.forecast.forecaster import Forecaster
from windagent.forecast.observations import Observations
from windagent.timeseries.series import Series
from windagent.weather.runs import Weather, WeatherRows

FIRST_STEP, NEEDED = 20, 16
RISING_MW = 10 + 0.5 * np.arange(100)
# Persistence falls short by 0.5, 1, 1.5 and 2 MW at the four leads.
SHORTFALLS_MW = 0.5 * np.arange(1, HORIZON + 1)


@pytest.fixture(autouse=True)
def four_hours(plant):
    plant.configure(probation="4h")


def drive(plant, manager, start, stop, power_mw=RISING_MW):
    """Forecast as the run loop does, from no more of the past than is asked for."""
    grid, models = plant.config.grid, []
    weather = Weather(WeatherRows({}, *np.empty((3, 0)), np.empty((0, 0))), grid)
    for step in range(FIRST_STEP + start, FIRST_STEP + stop):
        core = Forecaster(plant.config, manager.serving)
        first = step - max(core.lookback_s, manager.lookback_s) // grid.step_s
        series = Series.of(grid, first * grid.step_s, ["power"], power_mw[first : step + 1, None])
        observations = Observations(series, weather)
        forecasts = core.forecast(observations, np.array([step * grid.step_s]))
        manager.observe(observations, forecasts)
        models.append(forecasts.model)
    return models


@pytest.mark.parametrize("adapts", [False, True])
def test_a_slightly_worse_model_passes(plant, adapts):
    release = plant.publish(bias_mw=-1, adapts=adapts)
    with plant.manager() as manager:
        wait_until_serving(manager, release.bundle)
        drive(plant, manager, 0, HORIZON + NEEDED - 1)
        assert manager.status()["probation"] == {
            "shadow": plant.old.id,
            "scored": NEEDED - 1,
            "needed": NEEDED,
            "rmse": pytest.approx(np.sqrt(np.mean((SHORTFALLS_MW + 1) ** 2)), abs=1e-3),
            "shadow_rmse": pytest.approx(np.sqrt(np.mean(SHORTFALLS_MW**2)), abs=1e-3),
        }
        drive(plant, manager, HORIZON + NEEDED - 1, HORIZON + NEEDED)
        assert (manager.status()["probation"], manager.lookback_s) == (None, 0)
    assert (plant.manager().serving.id, plant.manager().status()["probation"]) == (
        release.bundle,
        None,
    )


@pytest.mark.parametrize(("bias_mw", "scored"), [(-30, HORIZON), (-2, 10)])
def test_the_worse_a_model_is_the_sooner_it_goes_for_good(plant, bias_mw, scored):
    release = plant.publish(bias_mw=bias_mw)
    with plant.manager() as manager:
        wait_until_serving(manager, release.bundle)
        models = drive(plant, manager, 0, 30)
    served = HORIZON + scored
    assert models == [release.bundle] * served + [plant.old.id] * (30 - served)
    with plant.manager() as manager:
        until(lambda: manager.status()["checked"])
        assert manager.serving.id == plant.old.id
        assert manager.status()["last_rollback"]["model"] == release.bundle
        assert "clearly worse" in manager.status()["last_rollback"]["reason"]
        wait_until_serving(manager, plant.publish(bias_mw=1).bundle)


def test_a_model_that_fails_goes_at_once(plant):
    release = plant.publish(fails_above_mw=RISING_MW[FIRST_STEP + 1])
    with plant.manager() as manager:
        wait_until_serving(manager, release.bundle)
        assert drive(plant, manager, 0, 4) == [release.bundle] * 3 + [plant.old.id]
        assert "failed in probation" in manager.status()["last_rollback"]["reason"]


def test_an_outage_neither_fails_a_model_nor_uses_up_its_probation(plant):
    release = plant.publish(bias_mw=1)
    silent_mw = np.where(np.arange(100) <= FIRST_STEP, RISING_MW, np.nan)
    with plant.manager() as manager:
        wait_until_serving(manager, release.bundle)
        assert set(drive(plant, manager, 0, 30, silent_mw)) == {release.bundle}
        assert manager.status()["probation"]["scored"] == 0


def test_probation_goes_on_across_a_restart_and_counts_no_origin_twice(plant):
    release = plant.publish(bias_mw=-1)
    with plant.manager() as manager:
        wait_until_serving(manager, release.bundle)
        drive(plant, manager, 0, 8)
        before = manager.status()["probation"]
    with plant.manager() as manager:
        assert manager.status()["probation"] == before
        drive(plant, manager, 7, 12)
        assert manager.status()["probation"] == before | {"scored": 12 - HORIZON}


def test_a_release_in_probation_is_no_yardstick_for_the_next(plant):
    with plant.manager() as manager:
        for bias_mw in (-30, -29):
            wait_until_serving(manager, plant.publish(bias_mw=bias_mw).bundle)
        assert drive(plant, manager, 0, 10)[-1] == plant.old.id


def test_probation_can_be_turned_off(plant):
    plant.configure(probation=0)
    release = plant.publish(bias_mw=-30)
    with plant.manager() as manager:
        wait_until_serving(manager, release.bundle)
        assert set(drive(plant, manager, 0, 10)) == {release.bundle}
        assert (manager.status()["probation"], manager.status()["previous"]) == (None, plant.old.id)
