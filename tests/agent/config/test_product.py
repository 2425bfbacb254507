from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.support.farms import site_config
from windagent.errors import ConfigError
from windagent.timeseries.times import DAY_S, format_time, parse_time

ZONES = ["Europe/Berlin", "Asia/Kolkata", "America/Santiago", "Australia/Lord_Howe", "UTC"]


def product(zone="Europe/Berlin", step="15min", **day_ahead):
    site = {"name": "test", "capacity_mw": 100, "timezone": zone}
    return site_config(site=site, forecast={"step": step}, day_ahead=day_ahead).product("day-ahead")


def origins(own, first, last):
    return own.origins_between(parse_time(first, own.zone), parse_time(last, own.zone))


@pytest.mark.parametrize(("day", "count"), [("03-29", 92), ("06-01", 96), ("10-25", 100)])
def test_tomorrow_has_the_steps_of_its_local_day(day, count):
    own = product(at="08:00")
    origins_s = origins(own, f"2025-{day}", f"2025-{day}T12:00")
    assert (own.counted(origins_s).sum(), own.covered(origins_s).sum()) == (count, 64 + count)


@pytest.mark.parametrize(
    ("day", "at", "expected"),
    [
        ("2025-03-30", ["02:30"], ["03:30:00+02:00"]),
        ("2025-03-30", ["02:30", "03:30"], ["03:30:00+02:00"]),
        ("2025-10-26", ["02:30"], ["02:30:00+02:00"]),
    ],
)
def test_a_time_that_the_clocks_skip_or_repeat_is_issued_once(day, at, expected):
    own = product(at=at)
    assert [format_time(s, own.zone)[11:] for s in origins(own, day, f"{day}T23:59")] == expected


@given(
    zone=st.sampled_from(ZONES),
    step=st.sampled_from(["10min", "1h", "3h"]),
    hours=st.sets(st.sampled_from(range(0, 24, 3)), min_size=1),
    days=st.integers(1, 15),
    time_s=st.integers(1_740_000_000, 1_772_000_000),
)
def test_origins_lie_on_steps_and_their_forecasts_end_with_a_day(zone, step, hours, days, time_s):
    own = product(zone, step, at=[f"{hour}:00" for hour in hours], days=days)
    last_s, next_s = own.last_origin(time_s), own.next_origin(time_s)
    assert last_s <= time_s < next_s
    assert own.origins_between(last_s, next_s + 1).tolist() == [last_s, next_s]
    origins_s = own.origins_between(time_s, time_s + 20 * DAY_S)
    for origin_s, count in zip(origins_s.tolist(), own.covered(origins_s).sum(1), strict=True):
        assert own.grid.floor(origin_s) == origin_s
        today, last, after = (
            datetime.fromtimestamp(origin_s + steps * own.grid.step_s, own.zone).date()
            for steps in (0, count - 1, count)
        )
        assert ((last - today).days, (after - today).days) == (days, days + 1)


def test_intraday_is_issued_every_step_and_is_the_only_product_by_default():
    (own,) = site_config().products
    assert own.origins_between(1, 1801).tolist() == [900, 1800]
    assert (own.last_origin(1000), own.next_origin(900)) == (900, 1800)
    assert own.covered(np.array([900])).sum() == 16
    with pytest.raises(ConfigError, match="no `day_ahead` section"):
        site_config().product("day-ahead")
    with pytest.raises(ConfigError, match="did you mean 'day-ahead'"):
        site_config().product("day_ahead")


def test_quantiles_are_named_in_order_and_the_score_follows_intraday():
    own = product(quantiles=[0.99, 0.07, 0.58, 0.07])
    assert (list(own.quantile_levels), own.score) == (["p07", "p58", "p99"], "cr")


@pytest.mark.parametrize(
    ("section", "fault"),
    [
        ({"at": ["08:05"]}, "not the end of a step"),
        ({"at": ["24:00"]}, "not a time of day"),
        ({"at": [8]}, "not a time of day"),
        ({"at": []}, "at least 1"),
        ({"days": 16}, "15"),
        ({"quantiles": [0.025]}, "whole percent"),
        ({"quantiles": [10, 90]}, "write 10% as 0.1"),
    ],
)
def test_a_wrong_section_is_refused(section, fault):
    with pytest.raises(ValidationError, match=fault):
        product(**section)
