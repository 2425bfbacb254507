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
    read,
)
from windagent.errors import DataError
from windagent.timeseries.binning import to_series

POWER = {"power": {"column": "Power", "unit": "kW"}}


def every(minutes, values, first_minute):
    stamps = (STAMPS[0] + timedelta(minutes=first_minute + minutes * n) for n in range(len(values)))
    return as_text([HEADER[:2], *zip(stamps, values, strict=True)])


@pytest.mark.parametrize(("stamps", "first_minute"), [("end", 10), ("start", 0)])
def test_ten_minutes_onto_fifteen(tmp_path, stamps, first_minute):
    content = every(10, [3000, 6000, 9000, 0, 3000, 0], first_minute)
    series = read(tmp_path, content, history={"stamps": stamps}).series
    assert series.first_s == START.timestamp() + 900
    np.testing.assert_allclose(series["power"], [4, 8, 1, 1])


def test_a_grid_off_the_quarter_hour(tmp_path):
    series = read(tmp_path, every(15, [3000, 6000, 9000, 3000], 10)).series
    np.testing.assert_allclose(series["power"], [3, 4, 7, 7, 3])


def test_of_repeats_the_last_that_has_a_value_wins(tmp_path):
    repeats = [[STAMPS[0], 1.0, 1.0], ROWS[1]]
    history = read(tmp_path, as_text([HEADER, *repeats, *ROWS, [STAMPS[2], "", 1.0]]))
    assert_clean(history)
    assert counts(history) == {"repeated_row": 3, "disagreeing_repeat": 1}


def test_faulty_values_are_counted_by_reason(tmp_path):
    history = read(tmp_path, every(15, [-9999, -5.7e38, -20, *POWER_KW, *[4321.5] * 14], 0))
    np.testing.assert_array_equal(
        history.series["power"][[0, 1, 2, -1]], [np.nan, np.nan, 0, np.nan]
    )
    assert counts(history) == {"sentinel": 1, "impossible": 1, "small_negative": 1, "frozen": 3}


@pytest.mark.parametrize(("unit", "factor"), [("km/h", 3.6), ("knots", 3600 / 1852)])
def test_a_unit_of_wind_that_the_file_states_must_be_set(tmp_path, unit, factor):
    content = as_text([HEADER, ["", "kW", unit], *([t, p, w * factor] for t, p, w in ROWS)])
    with pytest.raises(DataError, match=f"add `unit: {unit}`"):
        read(tmp_path, content, signals=POWER | {"wind_speed": {"column": "Wind"}})
    signals = POWER | {"wind_speed": {"column": "Wind", "unit": unit}}
    np.testing.assert_allclose(
        read(tmp_path, content, signals=signals).series["wind_speed"], WIND_MS
    )


@pytest.mark.parametrize(
    ("factor", "unit", "message"),
    [
        (1, "MW", "unit to kW"),
        (1000, "kW", "unit to W"),
        (0.001, "kW", "unit to MW"),
        (5, "kW", "correct site.capacity_mw"),
        (-1, "kW", "mostly negative"),
    ],
)
def test_power_far_from_the_capacity_suggests_the_fix(tmp_path, factor, unit, message):
    content = every(15, [power * factor for power in POWER_KW], 0)
    with pytest.raises(DataError, match=message):
        read(tmp_path, content, signals={"power": {"column": "Power", "unit": unit}})


def test_one_file_in_another_unit_is_pointed_out(tmp_path):
    files = {"a.csv": as_text(), "b.csv": every(15, [p / 1000 for p in POWER_KW], 600)}
    [warning] = read(tmp_path, files).findings.warnings
    assert "b.csv, is far from the capacity" in warning


def test_a_temperature_in_kelvin_is_pointed_out(tmp_path):
    content = as_text([HEADER, *([t, p, w + 273] for t, p, w in ROWS)])
    history = read(tmp_path, content, signals=POWER | {"temperature": {"column": "Wind"}})
    assert history.findings.warnings == [
        "temperature: many values are impossible in C; they fit `unit: K`"
    ]


def turbine_rows(name, rows=ROWS):
    return [[t, p / 4, w, name] for t, p, w in rows]


def test_long_form_sums_power_and_averages_wind(tmp_path):
    rows = [[*HEADER, "WTG"]]
    rows += [[t, p * n / 10, w + n - 2.5, n] for t, p, w in ROWS for n in (1, 2, 3, 4)]
    signals = POWER | {"wind_speed": {"column": "Wind"}}
    history = read(tmp_path, as_text(rows), history={"turbine": "WTG"}, signals=signals)
    assert_clean(history)
    np.testing.assert_allclose(history.series["wind_speed"], WIND_MS)
    with pytest.raises(DataError, match=r"set history\.turbine to the column"):
        read(tmp_path, as_text(rows))


def test_a_silent_turbine_is_estimated_and_marked(tmp_path):
    rows = [[*HEADER, "WTG"], *(row for name in "ABCD" for row in turbine_rows(name))]
    history = read(tmp_path, as_text(rows[:-1]), history={"turbine": "WTG"})
    assert_clean(history)
    series = history.series
    assert series.estimated_share(series.ends_s[-2:], "power").tolist() == [0, 0.25]
    replayed = to_series(history.readings, series.grid, series.first_s, series.last_s)
    np.testing.assert_array_equal(replayed.values, series.values)


def test_only_listed_turbines_count(tmp_path):
    names = ["01", "02", "03", "04", "Neighbour"]
    content = as_text([[*HEADER, "WTG"], *(row for name in names for row in turbine_rows(name))])
    history = read(tmp_path, content, site={"turbines": names[:4]}, history={"turbine": "WTG"})
    assert_clean(history)
    assert counts(history) == {"other_turbine": 40}
    with pytest.raises(DataError, match="names 5 turbines"):
        read(tmp_path, content, site={"turbines": 4}, history={"turbine": "WTG"})


def test_several_files_for_each_turbine_need_a_pattern(tmp_path):
    files = {
        f"WTG{number}_part{part}.csv": as_text([HEADER, *(r[:3] for r in turbine_rows("", rows))])
        for number in range(4)
        for part, rows in enumerate((ROWS[:20], ROWS[20:]))
    }
    assert_clean(read(tmp_path, files, history={"turbine_from_file": r"WTG(\d+)"}))
    with pytest.raises(DataError, match="names 8 turbines, but at most 4"):
        read(tmp_path, files, history={"turbine_from_file": True})


def test_weather_in_the_history_is_known_a_horizon_ahead_less_its_delay(tmp_path):
    weather = {"delay": "1h", "signals": {"wind_speed": {"column": "Wind"}}}
    history = read(tmp_path, as_text(), weather=weather)
    end_s = history.series.ends_s[[30, 30]]
    values, _ = history.weather.at(end_s, "wind_speed", known_at_s=end_s - [10800, 10801])
    np.testing.assert_array_equal(values, [WIND_MS[30], np.nan])


@pytest.mark.parametrize("when", [{"lead_hours": "Lead"}, {"time": "Valid"}])
def test_weather_files_get_the_same_reader(tmp_path, when):
    runs = "Läufe\nRun;Lead;Valid;WS\n12.03.2025 18:00;3;12.03.2025 21:00;{}\n"
    (tmp_path / "runs.csv").write_bytes(
        (runs.format("1,5") + runs[24:].format("6,5")).encode("cp1252")
    )
    weather = {"files": ["runs.csv"], "issued": "Run", "timezone": "Europe/Berlin"}
    weather |= when | {"signals": {"wind_speed": {"column": "ws"}}}
    rows = read(tmp_path, as_text(), weather=weather).weather.rows
    assert (rows.valid_s - rows.issued_s).tolist() == [10800]
    assert (rows.valid_s.tolist(), rows.values.tolist()) == ([START.timestamp()], [[6.5]])
