"""Layouts in site files that a person wrote, their faults, and guesses that could go wrong."""

from datetime import timedelta

import numpy as np
import pytest

from tests.support.histories import (
    HEADER,
    POWER_KW,
    ROWS,
    STAMPS,
    START,
    WIND_MS,
    as_text,
    assert_clean,
    counts,
    draft,
    read,
    write_site,
)
from windagent.config import load_site
from windagent.errors import ConfigError, DataError
from windagent.history.load import load_history
from windagent.history.ranking import rank_turbines

KWH = np.array(POWER_KW) / 4
WIDE = as_text(
    [
        ["Time", "T1 Power", "T2 Power", "T1 Reactive Power", "Wind"],
        *([t, p * 0.4, p * 0.6, 77.0, w] for t, p, w in ROWS),
    ]
)
TAGGED = {"tag": "Tag", "value": "Value"}


def power(**fields):
    return {"power": {"column": "Power", "unit": "kW"} | fields}


def with_power(values, header="Power"):
    return as_text([["Time", header], *zip(STAMPS, np.array(values).tolist(), strict=True)])


def by_tag(rows):
    return as_text([["Time", "Tag", "Value", "Quality"], *rows])


def periods(*highest, header="Period"):
    days = enumerate(highest, 10)
    rows = ([f"2025-01-{day}", n + 1, 5000 + n] for day, count in days for n in range(count))
    return as_text([["Date", header, "Power"], *rows])


@pytest.mark.parametrize("column", ["T* Power", ["t1 power", "T2 Power"], [1, 2]])
def test_turbines_columns_are_summed_beside_a_mast(tmp_path, column):
    signals = power(column=column) | {"wind_speed": {"column": "Wind"}}
    history = read(tmp_path, f"{WIDE}Total,1,1,1,1\n", signals=signals)
    assert_clean(history)
    np.testing.assert_allclose(history.series["wind_speed"], WIND_MS)
    assert (history.turbine_count, history.findings.warnings) == (2, [])
    assert counts(history) == {"no_stamp": 1}


def test_turbines_keep_their_names_in_a_file_that_has_only_one(tmp_path):
    files = {
        f"{name}.csv": with_power(np.array(POWER_KW) * share, f"{name} Power")
        for name, share in (("T1", 0.4), ("T2", 0.6))
    }
    site = write_site(tmp_path, files, signals=power(column="T* Power"))
    assert_clean(load_history(load_site(site)))
    assert set(rank_turbines(load_site(site), np.inf)) == {"t1", "t2"}


def test_turbines_columns_that_are_left_out_are_pointed_out(tmp_path):
    [warning] = read(tmp_path, WIDE, signals=power(column="T1 Power")).findings.warnings
    assert warning.endswith('set signals.power.column to "T* Power"')


def test_a_listed_column_that_no_file_has_is_refused(tmp_path):
    with pytest.raises(DataError, match="no column 'T3 Power'"):
        read(tmp_path, WIDE, signals=power(column=["T1 Power", "T3 Power"]))


def test_a_star_in_a_header_is_no_pattern(tmp_path):
    history = read(tmp_path, with_power(POWER_KW, "Power*"), signals=power(column="Power*"))
    assert_clean(history)
    assert not history.turbine_count


def test_columns_that_each_fill_the_capacity_are_not_summed_unasked(tmp_path):
    with pytest.raises(DataError, match=r'or sum them with "wp\*"'):
        draft(
            tmp_path,
            as_text([["Time", "wp1", "wp2"], *([t, p / 9500, p / 9600] for t, p, _ in ROWS)]),
            capacity_mw=1,
        )


@pytest.mark.parametrize("fields", [{"unit": "kWh"}, {"unit": "MW", "file_unit": "kWh"}])
def test_energy_is_for_its_own_interval_beside_a_gap(tmp_path, fields):
    lines = with_power(KWH).splitlines(keepends=True)
    history = read(tmp_path, "".join(lines[:11] + lines[14:]), signals=power(**fields))
    expected = np.r_[POWER_KW[:10], [np.nan] * 3, POWER_KW[13:]]
    np.testing.assert_allclose(history.series["power"] * 1000, expected)


def test_energy_in_every_fourth_row_is_for_the_hour(tmp_path):
    cells = [POWER_KW[row] if row % 4 == 0 else "" for row in range(40)]
    history = read(tmp_path, with_power(cells), signals=power(file_unit="kWh"))
    np.testing.assert_allclose(history.series["power"] * 1000, np.repeat(POWER_KW[::4], 4))


@pytest.mark.parametrize(
    ("change", "unknown"),
    [
        (lambda total: np.r_[total[:25], total[25:] - total[24] - 70], [0, 25]),
        (lambda total: np.r_[total[:25], 0, total[26:]], [0, 25, 26]),
        (lambda total: np.r_[total[:25], np.nan, total[26:]], [0, 25, 26]),
        (lambda total: np.r_[total[:25], -9999, total[26:]], [0, 25, 26]),
        (lambda total: np.r_[total[:25], total[25:] + 5e6], [0, 25]),
    ],
    ids=["reset", "dropout", "blank", "sentinel", "replaced"],
)
def test_a_meter_loses_only_the_intervals_that_cannot_be_known(tmp_path, change, unknown):
    history = read(tmp_path, with_power(change(1e5 + KWH.cumsum())), signals=power(file_unit="kWh"))
    expected = np.array(POWER_KW)
    expected[unknown] = np.nan
    np.testing.assert_allclose(history.series["power"] * 1000, expected)


def test_a_wrong_meter_setting_is_pointed_out(tmp_path):
    signals = power(file_unit="kWh", meter=False)
    history = read(tmp_path, with_power(KWH.cumsum() / 20), signals=signals)
    assert "its values keep rising" in history.findings.warnings[0]


@pytest.mark.parametrize("header", ["net_energy_kwh", "发电量"])
def test_energy_that_a_site_file_calls_power_is_pointed_out(tmp_path, header):
    history = read(tmp_path, with_power(POWER_KW, header), signals=power(column=header))
    assert history.findings.warnings[0].endswith("add `file_unit: kWh` to it")


@pytest.mark.parametrize(
    ("fields", "live", "limit"),
    [({"file_unit": "万千瓦时"}, "kW", None), ({"unit": "pu"}, "MW", "pu")],
)
def test_messages_and_dumps_have_power_whatever_the_files_have(tmp_path, fields, live, limit):
    signals = load_site(
        write_site(tmp_path, "", signals=power(**fields) | {"setpoint": {}})
    ).signals
    assert (signals["power"].unit, signals["setpoint"].unit) == (live, live)
    assert signals["setpoint"].file_unit == limit


def test_unset_keys_do_not_change_a_fingerprint(tmp_path):
    dump = load_site(write_site(tmp_path, "")).model_dump()
    assert list(dump["signals"]["power"]) == ["column", "kind", "unit", "turbines"]
    assert not dump["history"].keys() & TAGGED


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"history": {"tag": "Tag"}}, "both `tag` and `value`"),
        ({"signals": power(meter=True)}, "a meter counts energy"),
        ({"signals": power() | {"wind_speed": {"file_unit": "kWh"}}}, "not a unit of wind_speed"),
        ({"weather": {"signals": {"power": {"file_unit": "kWh"}}}}, "cannot be read as energy"),
    ],
)
def test_settings_that_do_not_fit_together(tmp_path, sections, cause):
    with pytest.raises(ConfigError, match=cause):
        load_site(write_site(tmp_path, "", **sections))


def test_a_header_that_says_start_counts_unless_the_site_file_differs(tmp_path):
    content = as_text([["From", "Power"], *([t - timedelta(minutes=15), p] for t, p, _ in ROWS)])
    assert_clean(read(tmp_path, content, history={"time": "From"}))
    history = read(tmp_path, content, history={"time": "From", "stamps": "end"})
    assert history.series.first_s == START.timestamp() - 900
    assert "means `start`" in history.findings.warnings[0]


def test_files_of_spans_and_of_ends_are_not_mixed(tmp_path):
    spans = as_text([HEADER, *([f"{t} - {t + timedelta(minutes=15)}", *r] for t, *r in ROWS)])
    with pytest.raises(DataError, match=r"a\.csv mark the start"):
        read(tmp_path, {"a.csv": spans, "b.csv": as_text()})


def test_an_offset_is_not_taken_for_a_span(tmp_path):
    rows = ([f"{t - timedelta(hours=5):%Y-%m-%d %H:%M}-05:00", p, w] for t, p, w in ROWS)
    assert_clean(read(tmp_path, as_text([HEADER, *rows])))


def test_tags_have_their_own_files_rates_and_quality(tmp_path):
    files = {
        "a.csv": by_tag([t, "Mast.WindSpeed", w, "Good"] for t, _, w in ROWS[3::4]),
        "b.csv": by_tag(
            [t, "Farm.Power", p, "Bad" if t == STAMPS[5] else "Good"] for t, p, _ in ROWS
        ),
    }
    history = load_history(draft(tmp_path, files, capacity_mw=10))
    expected = np.r_[POWER_KW[:5], np.nan, POWER_KW[6:]]
    np.testing.assert_allclose(history.series["power"] * 1000, expected)
    np.testing.assert_allclose(history.series["wind_speed"], np.repeat(WIND_MS[3::4], 4))
    assert counts(history) == {"not_a_number": 1}


def test_tags_are_neither_turbines_nor_guessed_at(tmp_path):
    rows = [[t, tag, v, ""] for t, p, w in ROWS for tag, v in (("Power", p), ("WindSpeed", w))]
    with pytest.raises(DataError, match="are tags, and not turbines"):
        read(tmp_path, by_tag(rows), history={"turbine": "Tag"}, signals=power(column="Value"))
    with pytest.raises(DataError, match="no tag 'Powr'; did you mean 'Power'"):
        read(tmp_path, by_tag(rows), history=TAGGED, signals=power(column="Powr"))


def test_rows_of_other_plants_are_not_summed(tmp_path):
    rows = ([t, unit, v] for t, p, w in ROWS for unit, v in (("HILLWF1", p), ("COAL2", w)))
    content = as_text([["SETTLEMENTDATE", "DUID", "SCADAVALUE"], *rows])
    with pytest.raises(DataError, match=r"with --power \(it has HILLWF1, COAL2\)"):
        draft(tmp_path, content)
    assert_clean(load_history(draft(tmp_path, content, power="HILLWF1")))


def test_a_last_day_that_was_cut_short_keeps_its_periods(tmp_path):
    history = read(tmp_path, periods(96, 96, 24), history={"time": ["Date", "Period"]})
    assert len(history.series) == 216


@pytest.mark.parametrize(
    ("highest", "cause"),
    [((48, 50, 48), "the clocks do not go back that day in UTC"), ((17,), "cannot be told")],
)
def test_periods_that_do_not_fit_their_day_are_refused(tmp_path, highest, cause):
    with pytest.raises(DataError, match=cause):
        read(tmp_path, periods(*highest), history={"time": ["Date", "Period"]})


@pytest.mark.parametrize(
    "labels",
    [
        [f"{hour % 24}:00" for hour in range(1, 25)],
        [f"HE{hour}" for hour in range(1, 25)],
        [f"{hour}时" for hour in range(24)],
        [f"{hour:02d}-{hour + 1:02d}" for hour in range(24)],
        [f"V{hour:02d}00" for hour in range(1, 25)],
    ],
    ids=lambda labels: labels[0],
)
def test_the_headers_of_a_days_columns(tmp_path, labels):
    rows = [
        ["Year", "Month", "Day", *labels],
        [2025, 3, 13, *POWER_KW[:24]],
        ["Sum", "", "", *[1] * 24],
    ]
    series = load_history(draft(tmp_path, as_text(rows), capacity_mw=10)).series
    assert series.first_s == START.timestamp() + 5 * 3600
    np.testing.assert_allclose(series["power"] * 1000, POWER_KW[:24])


@pytest.mark.parametrize(
    ("header", "taken"),
    [
        ("Solar generation,Total generation,Wind generation", ["Wind generation"]),
        ("Demand,GAS,WIND", ["WIND"]),
        ("Grd_Prod_PsblePwr_Avg,Grd_Prod_ReactPwr_Avg,Grd_Prod_Pwr_Avg", ["Grd_Prod_Pwr_Avg"]),
        ("WTG1 Power,WTG2 Power,Total Power", ["Total Power"]),
        ("Nacelle temperature,Nacelle direction,Power", ["Power"]),
        ("Wind speed 10m,Wind speed 80m,Power", ["Power", "Wind speed 80m"]),
        ("Wind Offshore [MW],Wind Onshore [MW],Solar [MW]", None),
        ("Power in,Power out,Status", None),
        ("Thermal generation,Solar,Other", None),
    ],
)
def test_what_a_draft_takes_and_when_it_asks(tmp_path, header, taken):
    content = f"Time,{header}\n{as_text([t, w, w + 1, p] for t, p, w in ROWS)}"
    if taken is None:
        with pytest.raises(DataError, match="name it with --power"):
            draft(tmp_path, content)
    else:
        assert [own.column for own in draft(tmp_path, content).signals.values()] == taken


def test_a_days_row_under_a_spreadsheets_serial(tmp_path):
    rows = [["Date", *(f"{hour}:00" for hour in range(24))], [45729, *POWER_KW[:24]]]
    series = load_history(draft(tmp_path, as_text(rows), capacity_mw=10)).series
    assert (series.first_s, len(series)) == (START.timestamp() + 5 * 3600, 24)


def test_a_direction_that_stays_around_zero_is_relative(tmp_path):
    rows = ([t, p, w - 8] for t, p, w in ROWS)
    assert list(draft(tmp_path, as_text([["Time", "Power", "Wdir"], *rows])).signals) == ["power"]


def test_a_position_is_not_taken_for_a_header_among_the_numbers(tmp_path):
    rows = ([int(START.timestamp()) + 900 * n, n % 4, p] for n, p in enumerate(POWER_KW))
    assert_clean(load_history(draft(tmp_path, as_text(rows), power="2")))


def test_a_cell_that_is_longer_than_the_first_ones_is_read_whole(tmp_path):
    times = [START + timedelta(minutes=15 * n) for n in range(300)]
    cells = [f"{t:%Y-%m-%d %H:%M}" for t in times[:-1]]
    cells.append(f"{times[-1] + timedelta(hours=8):%Y-%m-%d %H:%M:%S}.000+08:00")
    series = read(
        tmp_path, as_text([HEADER[:2], *zip(cells, range(5000, 5300), strict=True)])
    ).series
    assert (series.last_s, series["power"][-1]) == (times[-1].timestamp(), pytest.approx(5.299))


def test_numbered_sensors_are_not_taken_for_turbines(tmp_path):
    rows = ([int(t.timestamp()), n, v] for t, p, w in ROWS for n, v in ((101, p), (102, w)))
    content = as_text([["Time", "SensorID", "Value"], *rows])
    with pytest.raises(DataError, match=r"with --power \(it has 101, 102\)"):
        draft(tmp_path, content)
    assert draft(tmp_path, content, power="101").history.tag == "SensorID"


@pytest.mark.parametrize(
    ("start", "cause"), [(b"CDF\x02", "NetCDF"), (b"\x89HDF\r\n", "NetCDF"), (b"\x07", "binary")]
)
def test_a_file_that_is_no_table_is_named_and_not_shown(tmp_path, start, cause):
    content = start + np.random.default_rng(0).bytes(3000)
    for attempt in (draft, read):
        with pytest.raises(DataError, match=cause) as refusal:
            attempt(tmp_path, content)
        assert str(refusal.value).isascii()
