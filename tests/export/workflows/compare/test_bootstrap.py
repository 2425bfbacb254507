"""Scores, and intervals on their differences."""

import numpy as np
import pytest

from windagent.forecast.distribution import PUBLISHED
from windagent.timeseries.target import Target
from windagent_export.workflows.compare.bootstrap import Bootstrap, difference

POWER = Target(name="power", unit="MW", full_scale=200)


def points(values):
    return dict.fromkeys(("mean", "declared", *PUBLISHED), values)


def test_scores_of_known_numbers():
    actual, forecast = np.array([[[0, 100, np.nan]], [[10, 80, 5]]])
    scores = Bootstrap(actual, POWER).scores(points(forecast))
    expected = {
        "rmse": 250**0.5 / 2,
        "mae": 7.5,
        "r2": 0.9,
        "mape": 35,
        "cr": 77.5,
        "pinball": 3.75,
        "coverage_90": 0,
    }
    assert {name: draws.item() for name, draws in scores.items()} == pytest.approx(expected)
    assert np.isnan(difference(scores["rmse"], scores["mae"])[1:]).all()


def test_a_wind_speed_is_scored_in_its_own_unit():
    wind = Target(name="wind_speed", unit="m/s", full_scale=40)
    scores = Bootstrap(np.array([[8.0]]), wind).scores(points(np.array([[6.0]])))
    assert scores["rmse"] == pytest.approx([2])
    assert "cr" not in scores


def test_lasting_noise_is_rarely_a_win_and_a_real_gain_is():
    random, actual = np.random.default_rng(0), np.full((1440, 2), 100.0)
    bootstrap = Bootstrap(actual, POWER)

    def rmse(size):
        errors = np.convolve(random.normal(size=len(actual) + 5), np.ones(6), "valid")
        return bootstrap.scores(points(actual + size * errors[:, None]))["rmse"]

    # Drawing single origins would call about a third of these equal pairs unequal.
    intervals = [difference(rmse(1), rmse(1))[1:] for _ in range(30)]
    assert sum(low > 0 or high < 0 for low, high in intervals) <= 4
    assert difference(rmse(0.7), rmse(1))[2] < 0
