from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from windagent.errors import ConfigError
from windagent.timeseries.times import Grid, format_time, parse_time

ZONES = st.sampled_from(["UTC", "Europe/Dublin", "Asia/Kolkata", "America/St_Johns"]).map(ZoneInfo)
TIMES_S = st.integers(10**9, 2 * 10**9)


@given(TIMES_S, ZONES)
def test_a_time_survives_being_written(time_s, zone):
    assert parse_time(format_time(time_s, zone), ZoneInfo("Asia/Tokyo")) == time_s


@given(TIMES_S, ZONES, st.sampled_from([60, 600, 900, 3600]))
def test_a_time_lies_in_the_step_that_ends_at_its_ceiling(time_s, zone, step_s):
    grid = Grid.in_zone(timedelta(seconds=step_s), zone)
    assert grid.ceil(time_s) - step_s < time_s <= grid.ceil(time_s)
    assert grid.floor(time_s) <= time_s < grid.floor(time_s) + step_s
    assert grid.between(time_s, time_s + step_s).tolist() == [grid.ceil(time_s)]


def test_hourly_steps_end_on_the_local_hour():
    zone = ZoneInfo("Asia/Kolkata")
    end_s = Grid.in_zone(timedelta(hours=1), zone).ceil(parse_time("2026-03-01T10:15", zone))
    assert format_time(end_s, zone) == "2026-03-01T11:00:00+05:30"


@pytest.mark.parametrize("text", ["", "noon", "01/03/2026", "2026-13-01"])
def test_other_text_is_refused(text):
    with pytest.raises(ConfigError, match="ISO 8601"):
        parse_time(text, ZoneInfo("UTC"))
