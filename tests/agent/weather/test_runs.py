import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windagent.timeseries.signals import Kind
from windagent.timeseries.times import Grid
from windagent.weather.runs import Weather, WeatherRows

HOUR_S = 3600


def weather(*rows, kind=Kind.WIND_SPEED):
    """From rows of (issued, arrived, valid, value), with times in hours."""
    table = np.array(rows, float).reshape(-1, 4)
    issued_s, arrived_s, valid_s = table[:, :3].T * HOUR_S
    return Weather(WeatherRows({"w": kind}, issued_s, arrived_s, valid_s, table[:, 3:]), Grid(900))


def at(runs, hours, known_at_hour):
    ends_s = (np.array(hours) * HOUR_S).astype(np.int64)
    return runs.at(ends_s, "w", known_at_s=np.array(known_at_hour * HOUR_S))[0]


def test_an_hourly_run_is_interpolated_and_not_extended():
    runs = weather((0, 0, 1, 4), (0, 0, 2, 8))
    np.testing.assert_array_equal(at(runs, [0.75, 1, 1.25, 2, 2.25], 0), [np.nan, 4, 5, 8, np.nan])


def test_a_direction_turns_the_short_way():
    runs = weather((0, 0, 1, 350), (0, 0, 2, 30), kind=Kind.WIND_DIRECTION)
    np.testing.assert_allclose(at(runs, [1.25, 1.5], 0), [0, 10])


def test_rows_of_different_runs_or_far_apart_are_not_joined():
    runs = weather((0, 0, 1, 4), (1, 1, 2, 8), (1, 1, 9, 8))
    assert np.isnan(at(runs, [1.5, 5], 1)).all()


@pytest.mark.parametrize(("known_at_hour", "expected"), [(1, np.nan), (2, 5), (7, 6), (9, 6)])
def test_the_newest_run_that_has_arrived_wins(known_at_hour, expected):
    runs = weather((0, 2, 12, 5), (6, 7, 12, 6), (3, 8, 12, 7))
    np.testing.assert_equal(at(runs, [12], known_at_hour)[0], expected)


def test_a_blank_in_a_new_run_leaves_the_older_value():
    assert at(weather((0, 0, 12, 5), (6, 6, 12, np.nan)), [12], 6) == 5


@given(st.dictionaries(st.integers(0, 20), st.integers(0, 10), max_size=8), st.integers(0, 30))
def test_a_lookup_equals_a_plain_search(delays_by_issue, now):
    runs = weather(*[(issue, issue + delay, 40, issue) for issue, delay in delays_by_issue.items()])
    arrived = [issue for issue, delay in delays_by_issue.items() if issue + delay <= now]
    np.testing.assert_equal(at(runs, [40], now)[0], max(arrived, default=np.nan))


@pytest.mark.parametrize("year", [1, 1800, 3912, 9999])
def test_a_run_is_not_known_early_in_any_year(year):
    hour = (year - 1970) * 8760
    runs = weather((hour, hour + 2, hour + 12, 5))
    assert np.isnan(at(runs, [hour + 12], hour + 1))
    assert at(runs, [hour + 12], hour + 2) == 5
