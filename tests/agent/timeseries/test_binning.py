from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windagent.timeseries.binning import Readings, periods_s, to_series
from windagent.timeseries.signals import Kind
from windagent.timeseries.times import Grid

GRID = Grid(900)
RATES = st.lists(st.sampled_from([7, 60, 300, 600, 900, 1800, 3600]), min_size=1, max_size=4)


def readings_at(rates_s, offset_s=0):
    """Readings without a gap, at one rate after the other, and how long each truly lasts."""
    lengths_s = np.repeat(rates_s, 12).astype(float)
    ends_s = offset_s + lengths_s.cumsum()
    values = np.random.default_rng(offset_s).uniform(0, 10, len(ends_s))
    return Readings(Kind.POWER, ends_s, values, periods_s(ends_s, step_s=900)), lengths_s


def binned(readings, last_s):
    return to_series({"power": readings}, GRID, 900, GRID.ceil(last_s))


@given(RATES, st.integers(0, 899))
def test_energy_is_conserved_at_any_mix_of_rates(rates_s, offset_s):
    readings, lengths_s = readings_at(rates_s, offset_s)
    series = binned(readings, readings.ends_s[-1])
    covered_s = np.diff(np.r_[0, series.ends_s].clip(offset_s, readings.ends_s[-1]))
    assert series["power"] @ covered_s == pytest.approx(readings.values @ lengths_s)


@given(RATES, st.integers(0, 899), st.floats(0, 1))
def test_what_is_known_at_a_close_owes_nothing_to_later_readings(rates_s, offset_s, share):
    readings, _ = readings_at(rates_s, offset_s)
    origin_s = np.array(GRID.ceil(share * readings.ends_s[-1]))
    changed = replace(readings, values=np.where(readings.ends_s > origin_s, 99, readings.values))
    before, after = (binned(own, readings.ends_s[-1]) for own in (readings, changed))
    np.testing.assert_array_equal(
        *(series.at(series.ends_s, "power", known_at_s=origin_s) for series in (before, after))
    )


@pytest.mark.parametrize("gaps_s", [[1800], [1800, 2700, 1800], [86400] * 10])
def test_a_reading_is_not_stretched_over_a_gap(gaps_s):
    timestamps_s = np.cumsum([900.0] * 20 + gaps_s + [900] * 20)
    assert set(periods_s(timestamps_s, step_s=900)) == {900}


def test_directions_average_as_vectors():
    readings = Readings(Kind.WIND_DIRECTION, np.array([450.0, 900]), np.array([350.0, 20]), 450)
    assert binned(readings, 900).values.item() == pytest.approx(5)
