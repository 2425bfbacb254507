"""Values that are reported by exception, as regular readings."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.farms import site_config
from tests.support.readings import T0, plain
from windagent.scada.consumers import HeldGateways
from windagent.scada.sample_and_hold import SampleAndHold
from windagent.timeseries.binning import Readings, to_series, usual_period_s
from windagent.timeseries.readings import Reading
from windagent.timeseries.signals import Kind

CONFIG = site_config(signals={"power": {}, "wind_direction": {}})


def power(at, value):
    return [Reading("power", T0 + at, value)]


def means(readings):
    return [(at, value) for _, _, at, value in plain(readings)]


@pytest.mark.parametrize("clock", ["wall", "data"])
@given(st.dictionaries(st.integers(1, 1799), st.integers(0, 100), max_size=12))
def test_steps_bin_to_the_true_mean_by_time(clock, changes):
    config = site_config(agent={"clock": clock})
    hold, readings, truth = SampleAndHold(config), [], np.empty(1800)
    changes = {0: 50} | changes | {1800: 0}
    for second in sorted({*changes, *range(0, 1800, 60)}):
        wall_s = T0 + second if clock == "wall" else 2e9
        if second in changes:
            hold.change(power(second, changes[second]), wall_s)
            truth[second:] = changes[second]
        readings += hold.take(wall_s)
    timestamps_s, values = np.array([reading[1:3] for reading in readings], float).T
    held = Readings(Kind.POWER, timestamps_s, values, usual_period_s(timestamps_s, default_s=900))
    series = to_series({"power": held}, config.grid, T0 + 900, T0 + 1800)
    np.testing.assert_allclose(series.at_close[:, 0], truth.reshape(2, -1).mean(axis=1))
    assert {T0 + 900, T0 + 1800} <= set(timestamps_s)


def test_a_step_shorter_than_the_period_gets_its_readings():
    hold = SampleAndHold(site_config(forecast={"step": "15s"}))
    hold.change(power(0, 1), T0)
    assert means(hold.take(T0 + 15)) == [(5, 1), (10, 1), (15, 1)]


def test_directions_average_as_vectors():
    hold = SampleAndHold(CONFIG)
    for at, degrees in ((0, 350), (5, 20)):
        hold.change([Reading("wind_direction", T0 + at, degrees)], T0 + at)
    assert means(hold.take(T0 + 10)) == [(10, 5)]


def test_a_missing_value_is_not_averaged_in_and_is_reported_once():
    hold = SampleAndHold(CONFIG)
    hold.change(power(0, 8), T0)
    hold.change(power(4, math.nan), T0 + 4)
    assert means(hold.take(T0 + 60)) == [(10, 8), (20, None)]


@pytest.mark.parametrize(("stamp", "mean"), [(2, 8), (-86400, 5), (86400, 5)])
def test_a_change_counts_from_its_stamp_if_that_is_credible(stamp, mean):
    hold = SampleAndHold(CONFIG)
    hold.change(power(0, 0), T0)
    hold.change(power(stamp, 10), T0 + 5)
    assert means(hold.take(T0 + 10)) == [(10, mean)]


@pytest.mark.parametrize("jump_s", [3600, -3600, 10**9])
def test_a_step_of_the_clock_is_not_filled(jump_s):
    hold = SampleAndHold(CONFIG)
    hold.change(power(0, 7), T0)
    assert hold.take(T0 + jump_s) == []
    assert means(hold.take(T0 + jump_s + 10)) == [(jump_s + 10, 7)]


class TestHeldGateways:
    @pytest.fixture
    def held(self):
        gateway = {"topic": "plant/+", "hold": "25s", "tags": {"plant/P": "power"}}
        return HeldGateways(site_config(scada={"gateways": [gateway]}))

    def test_a_value_lapses_when_the_gateway_falls_silent(self, held):
        held.take("plant/P", b"7", T0, True)
        assert means(held.readings(T0 + 100)) == [(10, 7), (20, 7), (30, 7), (40, None)]
        assert held.status() == {"held_tags": 0}

    def test_any_message_shows_that_the_gateway_lives(self, held):
        held.take("plant/P", b"7", T0, False)
        held.take("plant/heartbeat", b"1", T0 + 20, False)
        assert means(held.readings(T0 + 100))[-2:] == [(50, 7), (60, None)]

    def test_nothing_is_held_without_a_connection(self, held):
        held.take("plant/P", b"7", T0, False)
        held.disconnected(T0 + 5)
        assert means(held.readings(T0 + 100)) == [(10, 7), (20, None)]


def test_a_long_backfill_is_bounded_and_loses_no_change():
    hold, count = SampleAndHold(CONFIG), 2000
    changes = [Reading("power", T0 - 900 * (count - n), n / 100) for n in range(count)]
    hold.backfill(changes, T0)
    readings = hold.take(T0)
    assert len(readings) < 23_000
    assert {c.value for c in changes} <= {round(r.value, 2) for r in readings}


def test_history_far_ahead_of_the_clock_is_passed_on_for_the_agent_to_judge():
    hold = SampleAndHold(CONFIG)
    hold.backfill([Reading("power", T0 + 60, 1.0), Reading("power", T0 + 28_800, 2.0)], T0)
    assert hold.take(T0) == [Reading("power", T0 + 28_810, 2.0)]


class TestRetainedValues:
    @pytest.fixture
    def held(self):
        gateway = {"topic": "+", "hold": "25s", "time": "t", "time_format": "s"}
        gateway["tags"] = {"P": "power", "L": "setpoint"}
        signals = {"power": {}, "setpoint": {}}
        return HeldGateways(site_config(signals=signals, scada={"gateways": [gateway]}))

    def test_a_recent_one_lapses_by_its_own_stamp(self, held):
        held.take("P", b'{"value": 7, "t": %d}' % (T0 - 20), T0, True)
        assert means(held.readings(T0 + 100)) == [(10, 7), (20, None)]

    def test_of_old_ones_only_a_limit_counts_and_only_once_the_gateway_is_heard(self, held):
        for topic in "PL":
            held.take(topic, b'{"value": 82.6, "t": %d}' % (T0 - 3 * 86400), T0, True)
        assert held.readings(T0 + 20) == []
        held.take("heartbeat", b"1", T0 + 20, False)
        assert plain(held.readings(T0 + 30)) == [("setpoint", "", 30, 82.6)]
