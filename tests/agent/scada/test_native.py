"""windagent's own topics, and the limits on every message."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.bad_messages import bad_messages
from tests.support.farms import site_config
from tests.support.readings import T0, plain
from windagent.cleaning.payloads import parse_json
from windagent.cleaning.quality import reading_screen, screen_readings
from windagent.config.scada import Limits
from windagent.config.site import MOST_TURBINES
from windagent.errors import BadMessageError
from windagent.scada.decoding import Decoder
from windagent.timeseries.signals import Kind

SCADA, WEATHER = "windagent/test/scada", "windagent/test/weather"
TIME = "2026-03-01T10:15:00Z"


def decoder(**site):
    return Decoder(
        site_config(
            site={"name": "test", "capacity_mw": 100} | site,
            signals={"power": {"unit": "kW"}, "wind_speed": {}},
            weather={"signals": {"wind_speed": {"unit": "km/h"}}},
        )
    )


def decode(content, topic=SCADA, by=None, arrived_s=T0):
    return (by or decoder()).decode(topic, json.dumps(content).encode(), arrived_s, False)


def test_rows_come_in_standard_units():
    rows = [
        {"time": TIME, "power": 13819, "wind_speed": None, "note": "ignored"},
        {"time": "2026-03-01T18:15:01+08:00", "turbine": 7, "power": 900.0},
    ]
    assert plain(decode(rows).readings) == [
        ("power", "", 0, 13.819),
        ("wind_speed", "", 0, None),
        ("power", "7", 1, 0.9),
    ]


def test_a_weather_run_keeps_its_issue_time():
    (run,) = decode({"issued": TIME, "rows": [{"time": TIME, "wind_speed": 36}]}, WEATHER).runs
    assert (run.issued_s, plain(run.readings)) == (T0, [("wind_speed", "", 0, 10)])


@pytest.mark.parametrize(
    ("sent", "value"),
    [(np.nan, None), (np.inf, None), (10**400, None), (1e6, None), (-9999, None), (-50, 0)],
    ids=["nan", "infinite", "endless", "impossible", "sentinel", "idle"],
)
def test_values_are_screened(sent, value):
    assert plain(decode({"time": TIME, "power": sent}).readings) == [("power", "", 0, value)]


def test_a_turbine_is_screened_by_its_own_size():
    rows = [{"time": TIME, "power": 50_000, "turbine": turbine} for turbine in ("a", None)]
    assert [value for *_, value in plain(decode(rows, by=decoder(turbines=50)).readings)] == [
        None,
        50,
    ]


@given(
    st.sampled_from(Kind),
    st.floats(-2e3, 2e3) | st.floats() | st.sampled_from([-999, -9999, -32768, -1000, 9999, 75]),
    st.sampled_from([1, 1e-3]),
)
def test_one_value_is_screened_as_in_history_files(kind, written, factor):
    as_written = np.array([written], float)
    expected, _ = screen_readings(as_written * factor, kind, 200, as_written=as_written)
    np.testing.assert_equal(reading_screen(kind, 200)(written * factor, written), expected[0])


def test_every_generated_bad_message_is_refused():
    config, by = site_config(weather={"signals": {"wind_speed": {}}}), decoder()
    messages = list(bad_messages(config, 6000, seed=1))
    assert messages[:100] == list(bad_messages(config, 100, seed=1))
    assert max(len(payload) for _, payload in messages) > 100_000
    for topic, payload in messages:
        with pytest.raises(BadMessageError) as refusal:
            by.decode(topic, payload, T0, False)
        assert len(str(refusal.value)) < 400
        assert str(refusal.value).isprintable()


@pytest.mark.parametrize(
    ("extra", "key"),
    [
        ({"note": "x" * 2**20}, "message_kib"),
        ({"note": json.loads("[" * 16 + "]" * 16)}, "nesting"),
        ({f"tag{number}": 0 for number in range(9999)}, "tags"),
    ],
)
def test_a_message_over_a_limit_names_the_setting(extra, key):
    with pytest.raises(BadMessageError, match=f"scada.limits.{key}"):
        decode({"time": TIME, "power": 1} | extra)


def depth_of(content):
    if not isinstance(content, list | dict):
        return 0
    return 1 + max(
        map(depth_of, content.values() if isinstance(content, dict) else content), default=0
    )


TEXT = st.text('[]{}"\\a', max_size=5)


@given(
    st.recursive(TEXT, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=8)
)
def test_nesting_is_judged_by_structure_and_not_by_text(content):
    payload = json.dumps([[content]]).encode()
    if depth_of(content) <= 2:
        assert parse_json(payload, Limits(nesting=4)) == [[content]]
    else:
        with pytest.raises(BadMessageError, match="nested"):
            parse_json(payload, Limits(nesting=4))


def test_a_byte_order_mark_is_skipped():
    assert parse_json("{}".encode("utf-8-sig"), Limits()) == {}


def test_turbines_are_bounded_and_the_silent_make_room():
    by = decoder()
    decode([{"time": TIME, "power": 1, "turbine": n} for n in range(MOST_TURBINES)], by=by)
    newcomer = {"time": TIME, "power": 1, "turbine": "new"}
    with pytest.raises(BadMessageError, match="turbines"):
        decode(newcomer, by=by)
    assert decode(newcomer | {"turbine": 0}, by=by).readings
    assert decode(newcomer, by=by, arrived_s=T0 + 86400).readings


def test_a_turbine_that_the_site_does_not_list_is_refused():
    with pytest.raises(BadMessageError, match="does not list 'c'"):
        decode({"time": TIME, "power": 1, "turbine": "c"}, by=decoder(turbines=["a", "b"]))
