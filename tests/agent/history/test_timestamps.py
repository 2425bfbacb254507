from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.histories import HEADER, ROWS, START, as_text, assert_clean, counts, read
from windagent.errors import DataError
from windagent.history.findings import Findings
from windagent.history.timestamps.dates import NO_DATE, to_days
from windagent.history.timestamps.local_time import to_utc
from windagent.history.timestamps.parts import parse_timestamps

BERLIN = {"timezone": "Europe/Berlin"}
EPOCH = datetime(1970, 1, 1, tzinfo=UTC).replace(tzinfo=None)


def seconds(stamp):
    return (stamp - EPOCH).total_seconds()


def with_24(stamp):
    midnight = (stamp.hour, stamp.minute) == (0, 0)
    return f"{stamp - timedelta(days=1):%Y-%m-%d} 24:00" if midnight else f"{stamp:%Y-%m-%d %H:%M}"


WRITERS = {
    layout: lambda stamp, layout=layout: stamp.strftime(layout)
    for layout in (
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y, %H:%M Uhr",
        "%d.%m.%y %H.%M",
        "%y-%m-%d %H:%M",
        "%d %m %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%a, %d %B %Y %H:%M:%S GMT",
        "%b %d, %Y %I:%M%p",
        "%H:%M %d.%m.%Y",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
    )
} | {
    "unpadded": lambda t: f"{t.day}/{t.month}/{t.year} {t.hour}:{t.minute:02d}",
    "chinese": lambda t: f"{t.year}年{t.month}月{t.day}日{t.hour}时{t.minute}分",
    "german": lambda t: t.strftime("%d. %b %Y %H:%M").replace("Mar", "März").replace("Oct", "Okt"),
    "24:00": with_24,
    "bare midnight": lambda t: str(t).removesuffix(" 00:00:00"),
    "offset": lambda t: f"{t + timedelta(hours=5.5)}+05:30",
    "serial": lambda t: f"{seconds(t) / 86400 + 25569:.4f}",
    "epoch": lambda t: f"{seconds(t):.0f}",
    "epoch ms": lambda t: f"{seconds(t):.0f}000",
}


def parsed_s(texts):
    stamps = parse_timestamps(np.array(texts, object))
    [days] = to_days([("file", stamps.dates)], None, Findings())
    return days * 86400 + stamps.clock_s - np.nan_to_num(stamps.offset_s)


def stamped(texts):
    """A file in which each row's power is its number, from 1, times 100 kW."""
    return as_text([HEADER[:2], *([f'"{text}"', 100 * n] for n, text in enumerate(texts, 1))])


@pytest.mark.parametrize("write", WRITERS.values(), ids=list(WRITERS))
def test_every_way_to_write_a_stamp(tmp_path, write):
    rows = [[f'"{write(stamp)}"', power, wind] for stamp, power, wind in ROWS]
    assert_clean(read(tmp_path, as_text([HEADER, *rows])))


@given(st.sampled_from(list(WRITERS)), st.integers(1_100_000, 2_200_000))
def test_stamps_come_back_as_they_were_written(name, quarter):
    stamps = [EPOCH + timedelta(minutes=15 * (quarter + 7 * n)) for n in range(60)]
    assert parsed_s(list(map(WRITERS[name], stamps))).tolist() == list(map(seconds, stamps))


@given(st.lists(st.text("0123456789-/.:, TZ+年月日Ｊan\0", max_size=24), max_size=8))
def test_any_text_is_a_stamp_or_is_none(texts):
    stamps = parse_timestamps(np.array(texts, object))
    assert np.isfinite(stamps.clock_s[stamps.dates != NO_DATE]).all()


@pytest.mark.parametrize(
    "text", ["12", "12.5", "10:15", "2025-03-12 25:00", "2025-03-12 00:00-00:15", "9" * 99]
)
def test_what_is_no_stamp(text):
    assert parse_timestamps(np.array([text], object)).dates == [NO_DATE]


def test_ten_digits_are_hours_if_they_all_can_be():
    assert parsed_s(["2009070100", "2009070123"]).tolist() == [1246406400, 1246489200]
    assert parsed_s(["2009070100", "2009070700"]).tolist() == [1246406400, 1246924800]
    assert parsed_s(["2009070100", "2009071900", "2009079100"])[0] == 2009070100


@pytest.mark.parametrize("layout", ["%d.%m.%Y,%H:%M", "%Y-%m-%d 00:00:00,%H:%M", "%Y,%m,%d,%H,%M"])
def test_stamps_in_several_columns(tmp_path, layout):
    names = list("abcde")[: layout.count(",") + 1]
    rows = [[*names, "Power"], *([t.strftime(layout), power] for t, power, _ in ROWS)]
    assert_clean(read(tmp_path, as_text(rows), history={"time": names}))


def test_a_date_without_its_time_column_is_refused(tmp_path):
    rows = [["Date", *HEADER], *([t.date(), t.time(), p, w] for t, p, w in ROWS)]
    with pytest.raises(DataError, match=r"\[Date, Time\]"):
        read(tmp_path, as_text(rows), history={"time": "Date"})


def test_one_day_needs_the_order_from_a_setting_or_another_file(tmp_path):
    day = stamped(f"03/04/2025 0{hour}:00" for hour in range(1, 5))
    with pytest.raises(DataError, match=r"03/04/2025 may be day or month first; set history\.date"):
        read(tmp_path, day)
    assert read(tmp_path, day, history={"date_order": "dmy"}).series.last_s == 1743652800
    assert read(tmp_path, {"a.csv": stamped(["02/28/2025 01:00"])}).series.last_s == 1741060800


@pytest.mark.parametrize(
    ("dates", "history", "message"),
    [
        (["13/03/2025", "03/14/2025"], {}, "mixes day-first and month-first"),
        (["2025-11-03", "2025-12-03", "13/03/2025"], {}, "swapped days and months"),
        (["12/03/2025", "13/03/2025"], {"date_order": "mdy"}, "row 3: there is no such date"),
    ],
)
def test_dates_that_contradict_each_other(tmp_path, dates, history, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, stamped(f"{date} 01:00" for date in dates), history=history)


@pytest.mark.parametrize("year", [1, 1970, 2052, 3025, 9999])
def test_a_stray_stamp_builds_no_grid(tmp_path, year):
    history = read(tmp_path, f"{as_text()}{year:04d}-01-01 00:00:00,5,5\n")
    assert_clean(history)
    assert sum(counts(history).values()) == 1


def test_a_whole_history_in_a_far_year_is_read(tmp_path):
    series = read(tmp_path, as_text().replace("2025-", "3912-"), site=BERLIN).series
    assert series.first_s == START.replace(year=3912, hour=19).timestamp()
    assert len(series) == 40


@given(
    st.sampled_from(["Europe/Berlin", "Europe/Dublin", "America/Santiago", "Australia/Lord_Howe"]),
    st.integers(2015, 2024),
    st.sampled_from([1800, 3600]),
    st.sampled_from([1, -1]),
)
def test_a_year_of_local_time_comes_back(name, year, period_s, direction):
    zone = ZoneInfo(name)
    period_s = 900 if "Howe" in name else period_s  # its clocks move by half an hour
    times_s = datetime(year, 3, 1, tzinfo=UTC).timestamp() + np.arange(0, 250 * 86400, period_s)
    local = pd.to_datetime(times_s, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    wall_s = local.as_unit("s").asi8.astype(float)[::direction]
    moments = to_utc(wall_s, zone, np.zeros(len(wall_s), int))
    np.testing.assert_array_equal(moments.times_s[::direction], times_s)


@pytest.mark.parametrize(
    ("day", "clocks", "order"),
    [
        ("10-26", "1:30 2:00 2:30 2:00 2:30 3:00", [1, 2, 3, 4, 5, 6]),
        ("10-26", "1:30 2:00 2:30 3:00 2:30 3:00", [1, 2, 3, 4, 5, 6]),
        ("10-26", "1:30 2:00 2:00 2:30 2:30 3:00", [1, 2, 4, 3, 5, 6]),
        ("10-26", "1:30 2:00 2:30 3:00", [1, 2, 3, np.nan, np.nan, 4]),
        ("03-30", "1:00 1:30 3:00 3:30", [1, 2, 3, 4]),
        ("03-30", "1:00 1:30 2:00 3:30", [1, 2, 3, 4]),
    ],
)
def test_the_nights_when_clocks_change(tmp_path, day, clocks, order):
    content = stamped(f"2025-{day} {clock}" for clock in clocks.split())
    history = read(tmp_path, content, site=BERLIN, forecast={"step": "30min"})
    np.testing.assert_allclose(history.series["power"] * 10, order)


def test_a_logger_without_summer_time_is_pointed_out(tmp_path):
    content = stamped(f"2025-03-30 {hour}:{minute}" for hour in "123" for minute in ("00", "30"))
    history = read(tmp_path, content, site=BERLIN)
    assert counts(history)["skipped_hour"] == 2
    assert any("Etc/GMT-1" in warning for warning in history.findings.warnings)
    assert counts(read(tmp_path, content, site=BERLIN, history={"timezone": "Etc/GMT-1"})) == {}


@pytest.mark.parametrize(
    ("top", "hours"),
    [("# Time zone: UTC\n# Time", 0), ("Time (UTC+8)", 8), ("# Time zone: Asia/Tokyo\n# Time", 9)],
)
def test_a_zone_that_the_file_states_is_used(tmp_path, top, hours):
    history = read(tmp_path, as_text().replace("Time", top), site=BERLIN, history={"time": 0})
    assert history.series.first_s == START.timestamp() - hours * 3600
