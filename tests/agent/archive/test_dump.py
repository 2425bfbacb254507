"""What `dump` writes is what the farm had, in a form that the workstation reads."""

import csv
import itertools

import numpy as np
import pytest
import yaml

from tests.support.agents import Bench, rows_of, runs_of
from tests.support.commands import windagent
from windagent import load_site
from windagent.history.load import load_history
from windagent.timeseries.readings import Reading, WeatherRun
from windagent.timeseries.times import DAY_S, HOUR_S, format_time

START_S = 1_750_000_500  # a step's end


def site_file_in(folder, **sections):
    content = {
        "site": {"name": "test", "capacity_mw": 100, "timezone": "Europe/Berlin"},
        "signals": {"power": {"unit": "kW"}, "wind_speed": {}},
        "agent": {"clock": "data"},
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(content | sections))
    return folder / "site.yaml"


def dumped(site_file, *span):
    out = site_file.with_name("dump")
    result = windagent("dump", "-c", site_file, "--out", out, *span)
    assert result.returncode == 0, result.stderr
    return out


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_backtest_of_the_dump_repeats_the_dumped_forecasts(farm, tmp_path):
    site_file = farm.site_file_in(tmp_path, agent={"clock": "data"})
    from_s, until_s = farm.test_from_s, farm.test_from_s + DAY_S / 2
    with Bench(load_site(site_file), farm.bundle.path) as bench:
        bench.give(runs=runs_of(farm.history, until_s))
        bench.give(*(reading for row in rows_of(farm.history, from_s, until_s) for reading in row))
        out = dumped(site_file)
    again = tmp_path / "again.csv"
    options = ("--bundle", farm.bundle.path, "--from", farm.test_from, "--out", again)
    assert windagent("backtest", "-c", out / "site.yaml", *options).returncode == 0
    sent, repeated = table(out / "forecasts.csv"), table(again)
    assert len(sent) == 48 * 16
    for row, other in zip(sent, repeated, strict=True):
        assert list(row) == list(other)
        assert (row["time"], row["actual"]) == (other["time"], other["actual"])
        assert float(row["p90"]) == pytest.approx(float(other["p90"]), abs=1e-3)


def test_training_sees_no_run_before_the_farm_did(tmp_path):
    site_file = site_file_in(tmp_path, agent={}, weather={"signals": {"wind_speed": {}}})
    valid_s = START_S + 5 * HOUR_S
    with Bench(load_site(site_file), wall_s=START_S + 10) as bench:
        run = WeatherRun(START_S - 3 * HOUR_S, [Reading("wind_speed", valid_s, 7.0)])
        bench.give(("power", START_S, 1.0), ("wind_speed", START_S, 5.0), runs=[run])
        bench.wait(900)
        bench.give(("power", START_S + 900, 2.0), runs=[run])
    weather = load_history(load_site(dumped(site_file) / "site.yaml")).weather
    known_at_s = START_S + np.array([9, 10])
    values, issued_s = weather.at(np.full(2, valid_s), "wind_speed", known_at_s=known_at_s)
    np.testing.assert_array_equal(values, [np.nan, 7])
    assert issued_s[1] == run.issued_s


def test_slow_readings_come_back_as_sent_within_the_span(tmp_path):
    site_file = site_file_in(tmp_path)
    config = load_site(site_file)
    with Bench(config) as bench:
        bench.give(*(("power", START_S + 600 * n, n + 0.5) for n in range(12)))
    start, until = (format_time(START_S + 600 * n, config.zone) for n in (2, 5))
    rows = table(dumped(site_file, "--from", start, "--until", until) / "readings.csv")
    assert [row["power"] for row in rows] == ["2500.0", "3500.0", "4500.0"]
    assert rows[0] == {"time": start, "power": "2500.0", "wind_speed": ""}


def test_signals_at_different_rates_come_back_as_step_means(tmp_path):
    site_file = site_file_in(tmp_path)
    with Bench(load_site(site_file)) as bench:
        power = [("power", START_S + 60 * n, (n + 14) // 15) for n in range(1, 151)]
        bench.give(*power, *(("wind_speed", START_S + 900 * n, 5.0) for n in range(1, 11)))
    rows = table(dumped(site_file) / "readings.csv")
    assert [float(row["power"]) for row in rows] == [1000 * n for n in range(1, 11)]


def test_turbines_come_back_by_name_and_sum_as_they_did_live(tmp_path):
    site_file = site_file_in(tmp_path, signals={"power": {}})
    with Bench(load_site(site_file)) as bench:
        for n in range(12):
            bench.give(*(("power", START_S + 600 * n, 20.0 + n, name) for name in ("A", "=B1")))
    out = dumped(site_file)
    assert {row["turbine"] for row in table(out / "readings.csv")} == {"A", "'=B1"}
    series = load_history(load_site(out / "site.yaml")).series
    first = table(out / "forecasts.csv")[0]
    assert series["power"][1] == pytest.approx(2 * (2 * 21 + 22) / 3)
    assert series["power"][1] == pytest.approx(float(first["actual"]))


@pytest.mark.parametrize("every_s", [900, 60], ids=["as sent", "as step means"])
def test_a_signal_comes_back_from_its_chosen_turbines_alone(tmp_path, every_s):
    wind_ms = {"A": 4.0, "=B1": 6.0, "C": 20.0}
    signals = {"power": {}, "wind_speed": {"turbines": ["a", "=B1"]}}
    site_file = site_file_in(tmp_path, signals=signals)
    with Bench(load_site(site_file)) as bench:
        for time_s in range(START_S + every_s, START_S + 7201, every_s):
            drift = (time_s - START_S + 899) // 900 / 10
            power = [("power", time_s, 10 + drift, name) for name in wind_ms]
            wind = [("wind_speed", time_s, ms + drift, name) for name, ms in wind_ms.items()]
            bench.give(*power, *(wind if time_s % 900 == 0 else ()))
    out = dumped(site_file)
    assert ("turbine" in table(out / "readings.csv")[0]) == (every_s == 900)
    series = load_history(load_site(out / "site.yaml")).series
    np.testing.assert_allclose(series["wind_speed"][1:7], 5 + np.arange(2, 8) / 10)


def test_what_a_wrong_clock_left_far_ahead_is_not_dumped(tmp_path):
    site_file = site_file_in(tmp_path)
    with Bench(load_site(site_file)) as bench:
        for n in (10**6, 0, 1, 2):
            bench.give(("power", START_S + 900 * n, 1.0), ("wind_speed", START_S + 900 * n, 5.0))
    out = dumped(site_file)
    assert (len(table(out / "readings.csv")), len(table(out / "forecasts.csv"))) == (3, 3 * 16)


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    site_file = site_file_in(tmp_path)
    with Bench(load_site(site_file)) as bench:
        bench.give(("power", START_S, 1.0))
    dumped(site_file)
    out = dumped(site_file)  # an earlier dump is replaced
    (out / "notes.txt").write_text("mine")
    result = windagent("dump", "-c", site_file, "--out", out)
    assert (result.returncode, (out / "notes.txt").read_text()) == (2, "mine")
    assert "notes.txt" in result.stderr


@pytest.mark.parametrize("command", [("status",), ("dump", "--out", "never")])
def test_before_any_run_there_is_one_clear_error(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    result = windagent(*command, "-c", site_file_in(tmp_path))
    assert result.returncode == 2
    assert "has the agent run" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["site.yaml"]


def test_no_name_becomes_a_formula_or_breaks_a_row(tmp_path):
    names = ["=1+1", " +A1", "\t@SUM(1)", 'a,"b"', "c;-2", "d\r=3", "＝4", "风机"]
    signals = {"power": {}} | {name: {"kind": "other"} for name in names}
    site_file = site_file_in(tmp_path, signals=signals)
    with Bench(load_site(site_file)) as bench:
        for n in range(4):
            bench.give(*((s, START_S + 900 * n, 5.0 + n, t) for s in signals for t in names))
    out = dumped(site_file)
    for path, delimiter in itertools.product(out.glob("*.csv"), ",;\t"):
        with path.open(encoding="utf-8", newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝"))]
    assert len(table(out / "readings.csv")) == 4 * len(names)
    series = load_history(load_site(out / "site.yaml")).series
    assert [series[name][1] for name in signals] == [6 * len(names)] + [6] * len(names)


def test_a_step_with_many_silent_turbines_is_no_outcome(tmp_path):
    site_file = site_file_in(tmp_path, signals={"power": {}})
    with Bench(load_site(site_file)) as bench:
        for n in range(6):
            heard = "AB" if n == 3 else "ABC"
            bench.give(*(("power", START_S + 900 * n, 10.0 + n, name) for name in heard))
    actual = [row["actual"] for row in table(dumped(site_file) / "forecasts.csv")[:4]]
    assert actual == ["33.000000", "36.000000", "", "42.000000"]
