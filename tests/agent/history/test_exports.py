"""The files in exports/ have the layouts of real exports, with invented numbers and names."""

import json
from pathlib import Path

import pytest

from tests.support.commands import windagent
from windagent.config import load_site

EXPORTS = Path(__file__).parent / "exports"
QUARTERS, HOURS = ("01-14T00:15", "01-14T12:00"), ("01-14T01:00", "01-16T00:00")
HALVES, FOUR_HOURS = ("01-14T00:30", "01-15T00:00"), ("01-14T00:15", "01-14T04:00")


def init(folder, case, capacity_mw=40, power=None):
    [file] = EXPORTS.glob(f"{case}-*")
    options = ("--capacity-mw", capacity_mw, "--timezone", "Europe/Vienna")
    chosen = ("--power", power) if power else ()
    return windagent("init", file, *options, *chosen, "--out", folder / "site.yaml")


def checked(folder, *case):
    done = init(folder, *case)
    assert done.returncode == 0, done.stderr
    return json.loads(windagent("check", "-c", folder / "site.yaml", "--json").stdout)


@pytest.mark.parametrize(
    ("case", "span", "mean_mw"),
    [
        (("01", 6), ("01-14T00:15", "01-14T08:00"), 3.756),
        (("02",), QUARTERS, 25.33),
        (("02b", 40, "net_energy_kwh"), HALVES, 25.33),
        (("02c", 40, "发电量"), HALVES, 25.33),
        (("03",), QUARTERS, 25.33),
        (("03b",), HOURS, 25.33),
        (("04",), QUARTERS, 25.33),
        (("05",), ("01-14T00:15", "01-24T00:00"), 22.16),
        (("05", 40, "00:00"), ("01-14T00:15", "01-24T00:00"), 22.16),
        (("06",), HOURS, 25.33),
        (("07", 200), ("01-14T00:15", "01-14T06:00"), 126.82),
        (("07", 200, "FARM.ActivePower"), ("01-14T00:15", "01-14T06:00"), 126.82),
        (("09",), QUARTERS, 25.33),
        (("10",), QUARTERS, 25.33),
        (("11",), QUARTERS, 25.33),
        (("12", 40, "風力発電実績"), HALVES, 25.33),
        (("13",), ("10-26T00:15", "10-26T07:00"), 21.99),
        (("15",), QUARTERS, 25.33),
        (("16", 4), FOUR_HOURS, 2.431),
    ],
    ids=str,
)
def test_the_draft_reads_right_with_no_edit(tmp_path, case, span, mean_mw):
    summary = checked(tmp_path, *case)
    assert (summary["first"][5:16], summary["last"][5:16]) == span
    assert summary["mean_power_mw"] == pytest.approx(mean_mw, rel=3e-4)
    assert (summary["missing"], summary["set_aside"], summary["warnings"]) == (0, [], [])


@pytest.mark.parametrize(
    ("case", "columns"),
    [
        (("01", 6), ["WTG* Active power (kW)", "WTG* Wind speed (m/s)"]),
        (("11",), ["Wind"]),
        (("11b", 4), ["Pwr_Avg", "Amb_WindDir_Abs_Avg", "Amb_Temp_Avg"]),
    ],
)
def test_the_columns_that_are_taken(tmp_path, case, columns):
    init(tmp_path, *case)
    assert [own.column for own in load_site(tmp_path / "site.yaml").signals.values()] == columns


def test_a_date_and_its_hour_make_the_time(tmp_path):
    init(tmp_path, "06")
    config = load_site(tmp_path / "site.yaml")
    assert (config.history.time, config.grid.step_s) == (("DELIVERY_DATE", "HOUR_ENDING"), 3600)


def test_the_wind_has_its_own_tag(tmp_path):
    wind = checked(tmp_path, "07", 200)["signals"]["wind_speed"]
    assert wind["mean"] == pytest.approx(9.07, abs=0.005)


def test_a_turbine_column_is_found_by_its_rows(tmp_path):
    init(tmp_path, "16", 4)
    assert load_site(tmp_path / "site.yaml").history.turbine == "StationId"


@pytest.mark.parametrize(
    ("case", "cause"), [("12", "(it has 需要, 風力発電実績)"), ("14", "'Day' is not a date")]
)
def test_a_refusal_names_its_cause(tmp_path, case, cause):
    done = init(tmp_path, case)
    assert done.returncode
    assert cause in done.stderr
    assert not (tmp_path / "site.yaml").exists()
