"""Stamps in messages: formats, absurd ones, and both daylight-saving changes."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.farms import site_config
from tests.support.readings import T0
from windagent.errors import BadMessageError
from windagent.scada.decoding import Decoder
from windagent.timeseries.timestamps import EARLIEST_S, LATEST_S, TimestampReader

BERLIN = ZoneInfo("Europe/Berlin")
SPRING_S = int(datetime(2026, 3, 29, 1, tzinfo=UTC).timestamp())
AUTUMN_S = int(datetime(2026, 10, 25, 1, tzinfo=UTC).timestamp())
YEAR_S = 365 * 86400


def local(time_s):
    return datetime.fromtimestamp(time_s, BERLIN).replace(tzinfo=None).isoformat()


class Stream:
    def __init__(self):
        site = {"name": "test", "capacity_mw": 1, "timezone": BERLIN.key}
        self.decoder = Decoder(site_config(site=site, weather={"signals": {"wind_speed": {}}}))

    def decode(self, leaf, content, arrived_s):
        payload = json.dumps(content).encode()
        return self.decoder.decode(f"windagent/test/{leaf}", payload, arrived_s, False)

    def send(self, times_s, arrived_s, **more):
        rows = [{"time": local(time_s), "power": 1} | more for time_s in times_s]
        return [reading.time_s for reading in self.decode("scada", rows, arrived_s).readings]


@pytest.mark.parametrize(
    ("time_format", "stamp"),
    [
        ("iso", "2026-03-01T10:15:00.0000000Z"),
        ("iso", "2026-03-01 11:15"),
        ("s", T0),
        ("ms", str(T0 * 1000)),
        ("us", T0 * 10**6),
        ("ns", T0 * 10**9),
        ("%d.%m.%Y %H:%M", "01.03.2026 11:15"),
        ("%Y%m%d%H%M", 202603011115),
    ],
)
def test_formats(time_format, stamp):
    assert TimestampReader(BERLIN, time_format).read(stamp, "", T0) == T0


@pytest.mark.parametrize(
    ("time_format", "stamp"),
    [
        ("s", T0 * 1000),
        ("ms", T0),
        ("ms", 10**400),
        ("s", float("nan")),
        ("iso", T0),
        ("iso", "0001-01-01T00:00"),
        ("iso", "9999-12-31T23:59:59-12:00"),
        ("iso", "1601-01-01T00:00:00Z"),
        ("%d.%m.%Y", "01.01.0001"),
    ],
    ids=lambda given: str(given)[:20],
)
def test_absurd_stamps_are_refused(time_format, stamp):
    with pytest.raises(BadMessageError):
        TimestampReader(BERLIN, time_format).read(stamp, "", T0)


@given(st.datetimes().map(datetime.isoformat) | st.text() | st.integers() | st.floats() | st.none())
def test_any_stamp_is_credible_or_refused(stamp):
    for time_format in ("iso", "s", "ns", "%Y-%m-%dT%H:%M:%S"):
        with suppress(BadMessageError):
            assert EARLIEST_S <= TimestampReader(BERLIN, time_format).read(stamp, "", T0) < LATEST_S


ARRIVALS = {
    "live": lambda time_s: time_s + 2,
    "ten minutes late": lambda time_s: time_s + 600,
    "from a fast clock": lambda time_s: time_s - 300,
    "replayed": lambda time_s: AUTUMN_S + YEAR_S,
    "a backlog from before the hour": lambda time_s: (
        AUTUMN_S + 1800 if AUTUMN_S - 5400 < time_s < AUTUMN_S + 1800 else time_s
    ),
    "a backlog from within the hour": lambda time_s: (
        AUTUMN_S + 1200 if AUTUMN_S - 3000 < time_s < AUTUMN_S + 1200 else time_s
    ),
}


@pytest.mark.parametrize("arrival", ARRIVALS)
@pytest.mark.parametrize("period_s", [60, 900, 1800, 3600])
def test_a_stream_passes_both_changes(arrival, period_s):
    stream = Stream()
    for change_s in (SPRING_S, AUTUMN_S):
        for time_s in range(change_s - 3 * 3600, change_s + 7200, period_s):
            assert stream.send([time_s], ARRIVALS[arrival](time_s)) == [time_s]


def test_one_message_passes_the_repeated_hour():
    times_s = list(range(AUTUMN_S - 7200, AUTUMN_S + 7200, 600))
    assert Stream().send(times_s, AUTUMN_S + 7200) == times_s


@pytest.mark.parametrize(
    "minutes",
    [[20], [-40], [-70, -60, -50, 40, 50], [-30, -20, -20, -40, -10, 0, -10, 10, 10]],
    ids=["starts second", "starts first", "messages lost", "repeated and out of order"],
)
def test_an_uneven_live_stream_in_the_repeated_hour(minutes):
    stream, arrived_s = Stream(), 0
    for time_s in (AUTUMN_S + 60 * minute for minute in minutes):
        arrived_s = max(arrived_s, time_s)
        assert stream.send([time_s], arrived_s) == [time_s]


def test_turbines_are_followed_apart():
    stream, times_s = Stream(), list(range(AUTUMN_S - 7200, AUTUMN_S + 3600, 900))
    for turbine in "ab":
        assert stream.send(times_s, AUTUMN_S + YEAR_S, turbine=turbine) == times_s


def test_a_bad_message_does_not_move_the_stream():
    stream, arrived_s = Stream(), AUTUMN_S + YEAR_S
    stream.send([AUTUMN_S - 4500, AUTUMN_S - 3600], arrived_s)
    with pytest.raises(BadMessageError):
        stream.decode("scada", [{"time": local(AUTUMN_S + 3600), "power": 1}, 0], arrived_s)
    assert stream.send([AUTUMN_S - 2700], arrived_s) == [AUTUMN_S - 2700]


def test_a_skipped_time_is_refused_but_for_its_start():
    reader = TimestampReader(BERLIN)
    assert reader.read("2026-03-29T02:00", "", SPRING_S) == SPRING_S
    with pytest.raises(BadMessageError, match="skipped"):
        reader.read("2026-03-29T02:30", "", SPRING_S)


def test_a_weather_run_reaches_through_the_repeated_hour():
    times_s = list(range(AUTUMN_S - 4 * 3600, AUTUMN_S + 3 * 3600, 3600))
    rows = [{"time": local(time_s), "wind_speed": 5} for time_s in times_s]
    (run,) = (
        Stream().decode("weather", {"issued": local(times_s[0]), "rows": rows}, times_s[0]).runs
    )
    assert [reading.time_s for reading in run.readings] == times_s
