from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windagent.cleaning.quality import (
    LOOKBACK_STEPS,
    Fault,
    reading_screen,
    screen_readings,
    screen_series,
)
from windagent.timeseries.binning import Readings, to_series
from windagent.timeseries.series import Series
from windagent.timeseries.signals import Kind
from windagent.timeseries.times import Grid

GRID = Grid(900)


def lively(count, low, high):
    return np.random.default_rng(0).uniform(low, high, count)


def frozen_steps(grid=GRID, **signals):
    """The steps of the first signal that are set aside, at a farm of 100 MW."""
    series = Series.of(grid, 0, list(signals), np.column_stack(list(signals.values())))
    screened, faults = screen_series(series, {name: Kind(name) for name in signals}, 100)
    assert (np.isnan(screened.values) == ((faults == Fault.FROZEN) | np.isnan(series.values))).all()
    return np.flatnonzero(faults[:, 0]).tolist()


@pytest.mark.parametrize(
    ("kind", "written", "factor", "kept", "fault"),
    [
        (Kind.POWER, -300, 1e-3, 0, Fault.NONE),
        (Kind.POWER, 999, 1e-3, 0.999, Fault.NONE),
        (Kind.POWER, 32767, 1e-3, np.nan, Fault.SENTINEL),
        (Kind.POWER, -999, 1e-3, np.nan, Fault.SENTINEL),
        (Kind.POWER, -9999, 1e-3, np.nan, Fault.SENTINEL),
        (Kind.POWER, 327.67, 1, np.nan, Fault.SENTINEL),
        (Kind.POWER, -5.7e38, 1, np.nan, Fault.IMPOSSIBLE),
        (Kind.POWER, np.inf, 1, np.nan, Fault.IMPOSSIBLE),
        (Kind.POWER, np.nan, 1, np.nan, Fault.NONE),
        (Kind.WIND_SPEED, 99.9, 1, np.nan, Fault.SENTINEL),
        (Kind.WIND_SPEED, -1, 1, np.nan, Fault.IMPOSSIBLE),
        (Kind.WIND_DIRECTION, 327.67, 1, 327.67, Fault.NONE),
        (Kind.PRESSURE, 999.9, 1, 999.9, Fault.NONE),
        (Kind.OTHER, -9999, 1, np.nan, Fault.SENTINEL),
    ],
)
def test_readings(kind, written, factor, kept, fault):
    written = np.array([written], float)
    values, faults = screen_readings(written * factor, kind, 100, as_written=written)
    np.testing.assert_allclose(values, [kept])
    assert faults.tolist() == [fault]
    np.testing.assert_allclose(reading_screen(kind, 100)(written[0] * factor, written[0]), kept)


def test_a_freeze_is_set_aside_from_where_it_shows_until_it_ends():
    wind = lively(400, 3, 12)
    wind[100:350] = 7.31
    assert frozen_steps(wind_speed=wind) == list(range(107, 350))


def test_a_short_gap_does_not_thaw_a_freeze():
    wind = np.r_[lively(60, 3, 12), [7.31] * 20, np.nan, np.nan, [7.31] * 3]
    assert frozen_steps(wind_speed=wind)[-3:] == [82, 83, 84]


def test_frozen_power_is_set_aside_after_three_hours():
    assert frozen_steps(power=np.r_[lively(60, 5, 80), [41.237] * 14]) == [71, 72, 73]


@pytest.mark.parametrize(
    ("name", "level", "steps"),
    [("wind_speed", 0, 300), ("power", 0.341, 300), ("power", 98.7, 300), ("power", 60, 90)],
)
def test_calm_idle_rated_and_round_levels_are_not_frozen(name, level, steps):
    assert frozen_steps(**{name: np.r_[lively(60, 3, 12), [level] * steps]}) == []


@pytest.mark.parametrize("control", [{"setpoint": 41.5}, {"curtailed": 1}])
def test_power_held_by_the_operator_is_not_frozen(control):
    power = np.r_[lively(60, 5, 40), [41.237] * 200]
    assert frozen_steps(power=power, **{k: np.full(260, v) for k, v in control.items()}) == []


def test_coarse_and_slow_signals_are_not_frozen():
    days = np.arange(960) / 96
    assert frozen_steps(temperature=(10 + 2 * np.sin(2 * np.pi * days)).round()) == []
    assert frozen_steps(temperature=np.r_[np.arange(60.0) % 9, [4] * 80]) == []
    assert frozen_steps(Grid(300), pressure=np.r_[np.arange(990.0, 1010), [1010] * 200]) == []
    assert frozen_steps(wind_speed=lively(80, 3, 12).repeat(12)) == []
    assert frozen_steps(Grid(60), wind_speed=lively(8, 3, 12).repeat(180)) == []


def sticky_readings(seed, period_s):
    rng = np.random.default_rng(seed)
    values = rng.uniform(1, 12, 200).repeat(
        rng.choice([1, 3, 20, 200], 200, p=[0.9, 0.05, 0.04, 0.01])
    )
    values[rng.random(len(values)) < 0.05] = np.nan
    return Readings(Kind.WIND_SPEED, period_s * np.arange(1.0, len(values) + 1), values, period_s)


@given(st.integers(0, 999), st.sampled_from([600, 900, 3600]), st.floats(0.3, 1))
def test_the_lookback_alone_gives_the_verdict_of_the_whole_series(seed, period_s, share):
    whole = sticky_readings(seed, period_s)
    origin_s = GRID.floor(share * whole.ends_s[-1])
    known = whole.ends_s <= origin_s
    past = replace(whole, ends_s=whole.ends_s[known], values=whole.values[known])
    spans = [
        (whole, 0, GRID.ceil(whole.ends_s[-1])),
        (past, origin_s - (LOOKBACK_STEPS + 7) * 900, origin_s),
    ]
    history, live = (
        screen_series(to_series({"w": readings}, GRID, *span), {"w": Kind.WIND_SPEED}, 1)[0].at(
            origin_s - 900 * np.arange(8), "w", known_at_s=np.array(origin_s)
        )
        for readings, *span in spans
    )
    np.testing.assert_allclose(live, history)


@pytest.mark.parametrize(("capacity_mw", "kept"), [(9.999, 9.999), (10, np.nan), (100, np.nan)])
def test_a_marker_is_power_only_at_a_farm_that_is_rated_just_that(capacity_mw, kept):
    written = np.array([9999.0])
    values, _ = screen_readings(written / 1000, Kind.POWER, capacity_mw, as_written=written)
    np.testing.assert_allclose(values, [kept])
    np.testing.assert_allclose(reading_screen(Kind.POWER, capacity_mw)(9.999, 9999), kept)
