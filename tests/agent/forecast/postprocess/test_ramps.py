"""The chance of a ramp, its scores, and the alert's rule."""

import json
import math
from contextlib import closing
from statistics import NormalDist

import numpy as np
import pytest
from pydantic import ValidationError

from tests.support.farms import site_config
from tests.support.observations import START_S, observations_of
from tests.support.schemas import conforming
from windagent.archive.tables import stored_forecasts
from windagent.config.ramps import RampSettings
from windagent.evaluation.backtest import run_backtest
from windagent.evaluation.ramps import describe_ramps, happened, ramp_scores
from windagent.evaluation.report.tables import ramp_rows
from windagent.forecast.distribution import LEVELS
from windagent.forecast.forecaster import Forecaster
from windagent.forecast.postprocess.ramps import any_lead, each_lead
from windagent.forecast.results import Forecasts
from windagent.monitoring.alert_rule import Alert
from windagent.store.queries import Store

NAN = math.nan


def message_of(config, **columns):
    observations = observations_of(config, **columns)
    forecasts = Forecaster(config, None).forecast(observations, observations.series.ends_s[-1:])
    return conforming("forecast", forecasts.message(0, config))


@pytest.mark.parametrize(
    ("lines", "cap", "expected"),
    [
        ((0.7, 0.25), 1, (0.3, 0.25)),
        ((0.995, 0.004), 1, (0.005, 0.004)),
        ((1.1, -0.1), 1, (0, 0)),
        ((0.6, 0), 0.6, (0, 0)),
        ((0.9, 0.5), 0.3, (0, 1)),
    ],
)
def test_a_lead_has_the_chances_of_its_distribution(lines, cap, expected):
    uniform = np.minimum(LEVELS, cap)[None, None]
    chances = each_lead(uniform, np.array([lines], float), np.array([cap], float))
    assert chances.ravel() == pytest.approx(expected)


@pytest.mark.parametrize("lead_count", [1, 4, 16, 240])
@pytest.mark.parametrize("line", [0.5, 1, 2])
def test_the_chance_of_any_lead_is_near_a_random_walks(lead_count, line):
    known_share = 0.65 if (lead_count, line) == (240, 2) else 1  # the limit that the docs state
    walks = np.random.default_rng(0).normal(size=(10_000, lead_count)).cumsum(1) / lead_count**0.5
    own = [NormalDist().cdf(-line * (lead_count / k) ** 0.5) for k in range(1, lead_count + 1)]
    chances = any_lead(np.array(own))
    assert chances[-1] == pytest.approx(known_share * (walks.max(1) > line).mean(), rel=0.25)
    assert (np.diff(chances) >= 0).all()
    assert (chances <= 1 - np.cumprod(1 - np.array(own)) + 1e-12).all()


@pytest.mark.parametrize(
    ("step", "horizon", "windows_s"),
    [
        ("15min", 16, [3600, 14400]),
        ("15min", 96, [3600, 14400]),
        ("15min", 8, [3600, 7200]),
        ("15min", 2, [1800]),
        ("1h", 4, [3600, 14400]),
        ("3h", 4, [10800]),
    ],
)
def test_a_window_is_whole_steps_within_the_horizon(step, horizon, windows_s):
    config = site_config(forecast={"step": step, "horizon": horizon})
    windows = message_of(config, power=[50] * 8)["ramps"]["windows"]
    assert [window["within_s"] for window in windows] == windows_s
    assert all(0 < window["up"] < window["down"] < 1 for window in windows)


@pytest.mark.parametrize(
    ("columns", "from_mw"),
    [
        ({"power": [10, 83.1]}, 83.1),
        ({"power": [-0.4]}, 0),
        ({"power": [104]}, 100),
        ({"power": [40, NAN, NAN, NAN, NAN]}, 40),
        ({"power": [40, NAN, NAN, NAN, NAN, NAN]}, None),
        ({"power": [40, 40], "setpoint": [40, 100]}, 40),
        ({"power": [40, 40], "setpoint": [100, 40]}, None),
        ({"power": [40, NAN], "setpoint": [40, NAN]}, None),
    ],
)
def test_it_starts_from_the_last_hours_newest_power_unless_that_was_curtailed(columns, from_mw):
    ramps = message_of(site_config(signals=dict.fromkeys(columns)), **columns)["ramps"]
    assert ramps["from"] == from_mw
    chances = [window[name] for window in ramps["windows"] for name in ("up", "down")]
    assert {chance is None for chance in chances} == {from_mw is None}


def test_available_capacity_rules_a_rise_out_and_can_make_a_fall_certain():
    config = site_config(signals={"power": {}, "available_capacity": {}})
    near, far = (
        message_of(config, power=[50], available_capacity=[mw])["ramps"]["windows"][0]
        for mw in (65, 25)
    )
    assert (near["up"], far["up"], far["down"]) == (0, 0, 1)
    assert 0 < near["down"] < 0.5


def test_a_wind_speed_has_no_ramps():
    config = site_config(signals={"power": {}, "wind_speed": {}}, forecast={"target": "wind_speed"})
    assert "ramps" not in message_of(config, power=[50], wind_speed=[7])


def test_stored_messages_from_before_ramps_or_of_another_share_have_no_chances():
    config = site_config()
    new, other = (
        message_of(each, power=[50]) for each in (config, site_config(ramps={"share": 0.1}))
    )
    old = {key: value for key, value in new.items() if key != "ramps"}
    forecasts = Forecasts.from_messages([old, other, new], config)
    assert np.isnan(forecasts.ramps.chances[:2]).all()
    assert forecasts.message(2, config) == new
    assert Forecasts.from_messages([new, old], config).ramps is None


def test_a_ramp_is_any_step_beyond_the_line_in_a_window_without_gaps():
    later_mw = np.array([[71, 50], [70, 30], [75, 25], [90, NAN]])
    expected = [[1, 0], [0, 0], [1, 1], [NAN, NAN]]
    np.testing.assert_array_equal(happened(np.full(4, 50.0), later_mw, 20), expected)


def test_a_model_beats_the_ramps_frequency_and_the_report_says_so(farm):
    outcomes = run_backtest(
        farm.config, farm.default_bundle, farm.history, farm.test_from_s, np.inf
    )
    scores = ramp_scores(outcomes)
    assert len(scores) == 4
    assert all(score.brier < score.steady_brier for score in scores)
    assert f"down within 4 h {scores[3].brier:.4f}" in describe_ramps(outcomes)
    assert ramp_rows(outcomes)[3]["Brier"] == f"{scores[3].brier:.4f}"


def test_the_months_report_finds_the_stored_chances(tmp_path):
    config = site_config(agent={"state_dir": tmp_path})
    message = message_of(config, power=[50])
    with closing(Store(config)) as store:
        store.put_forecast(START_S, "power", json.dumps(message).encode())
        stored = stored_forecasts(config, store, START_S, START_S)
    assert stored.forecasts.ramps.field(0) == message["ramps"]


@pytest.mark.parametrize(
    ("chances", "levels"),
    [
        ([0.49, 0.5, 0.3, 0.49, 0.3, 0.4, 0.3, 0.29, 0.49], "crrrrrrcc"),
        ([0.9, 0, 0, 0, 0, 0.9], "rrrrcr"),
        ([NAN, 0.9, NAN, NAN, NAN, NAN, NAN, 0.4], "urrrrruc"),
        ([0.1, NAN, 0.1, NAN, NAN, NAN, NAN, NAN, 0.6], "cccccccur"),
    ],
)
def test_the_alert_has_hysteresis_and_a_hold_and_does_not_outlive_its_data(chances, levels):
    alert, found = Alert(), ""
    for step, chance in enumerate(chances):
        alert = alert.after(900 * step, chance, RampSettings())
        found += alert.level[0]
    assert found == levels


@pytest.mark.parametrize(("chance", "level"), [(0, "clear"), (NAN, "unknown")])
def test_a_clock_that_goes_back_does_not_hold_the_alert(chance, level):
    raised = Alert().after(10**9, 1, RampSettings())
    assert raised.after(900, chance, RampSettings()).level == level


@pytest.mark.parametrize("keys", [{"share": 20}, {"alert_within": "2h"}, {"clear_below": 0.6}])
def test_senseless_settings_are_refused(keys):
    with pytest.raises(ValidationError, match=next(iter(keys))):
        site_config(ramps=keys)
