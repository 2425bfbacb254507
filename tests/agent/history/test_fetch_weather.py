"""`init` with coordinates and `fetch-weather`, against a mock of Open-Meteo on loopback."""

import re
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.support.agents import plant_at
from tests.support.commands import windagent
from tests.support.open_meteo import limit_exceeded, mock_open_meteo, refusal, true_wind_ms
from tests.support.waiting import until
from windagent import load_site
from windagent.history.fetching import pacing
from windagent.history.load import load_history, load_weather_runs
from windagent.service.sources import open_sources
from windagent.timeseries.times import DAY_S, HOUR_S, format_time
from windagent.weather.providers.open_meteo_client import NoSuchRunError, OpenMeteoClient

PLACE = ("--latitude", 54.1, "--longitude", -8.9)
TWO_DAYS = ("--from", "2025-01-31", "--until", "2025-02-02")


@pytest.fixture
def clock(monkeypatch):
    """The fetch's pauses pass at once, and move this clock on."""
    clock = SimpleNamespace(now_s=0.0, pauses_s=[])

    def sleep(seconds):
        clock.pauses_s.append(seconds)
        clock.now_s += seconds

    clock.sleep, clock.monotonic = sleep, lambda: clock.now_s
    monkeypatch.setattr(pacing, "time", clock)
    return clock


@pytest.fixture
def service(clock):
    with mock_open_meteo(clock=clock.monotonic) as service:
        yield service


def history_file(folder, first="2025-01-31", days=2):
    times = pd.date_range(first, periods=24 * days, freq="h")
    wind_ms = true_wind_ms(times.to_numpy("datetime64[s]").astype(float))
    power_mw = (40 / (1 + np.exp((9 - wind_ms) / 1.6))).round(2)
    pd.DataFrame({"Time": times, "Power (MW)": power_mw}).to_csv(folder / "farm.csv", index=False)
    return folder / "farm.csv"


def edit(site, old, new):
    assert old in site.read_text()
    site.write_text(site.read_text().replace(old, new))


def drafted(folder, service, **history):
    """The draft, with the mock's address in place of the service's, and what `init` said."""
    site = folder / "site.yaml"
    done = windagent("init", history_file(folder, **history), *PLACE, "--out", site)
    edit(site, "https://single-runs-api.open-meteo.com/v1/forecast", service.url)
    return site, done


@pytest.fixture
def site(tmp_path, service):
    return drafted(tmp_path, service)[0]


def fetch(site, *span):
    return windagent("fetch-weather", "-c", site, *(span or TWO_DAYS))


def runs_in(site):
    config = load_site(site)
    return load_weather_runs(config, config.weather_providers[0])


def test_a_history_file_and_coordinates_lead_to_a_live_day_ahead(tmp_path, service, broker_port):
    today = pd.Timestamp(time.time() // DAY_S * DAY_S, unit="s")
    site, done = drafted(tmp_path, service, first=today - pd.Timedelta(days=36), days=36)
    assert "non-commercial" in done.stdout
    assert done.stderr == ""
    assert "windagent fetch-weather" in windagent("check", "-c", site).stderr
    assert fetch(site, *re.search("--from .*", done.stdout)[0].split()).returncode == 0
    assert windagent("check", "-c", site).stderr == ""

    site.write_text(f"{site.read_text()}model: {{name: mlp, epochs: 1}}\n")
    run, bundle, out = (tmp_path / name for name in ("run", "bundle", "forecasts.csv"))
    test_from = f"{today - pd.Timedelta(days=5):%Y-%m-%d}"
    backtest = ("--bundle", bundle, "--from", test_from, "--product", "day-ahead", "--out", out)
    for command in (
        ("train", "-c", site, "--until", test_from, "--out", run),
        ("export", run, "--out", bundle),
        ("backtest", "-c", site, *backtest),
    ):
        done = windagent(*command)
        assert done.returncode == 0, done.stderr
    points = pd.read_csv(out).dropna(subset="actual")
    assert (points["mean"] - points["actual"]).std() < 0.5 * points["actual"].std()

    # The data clock spares the wait for a time of issue. All its weather comes from the mock.
    issue_s = int(time.time()) // HOUR_S * HOUR_S
    content = yaml.safe_load(site.read_text())
    content["day_ahead"]["at"] = [time.strftime("%H:00", time.gmtime(issue_s))]
    content |= {"mqtt": {"port": broker_port}, "agent": {"clock": "data", "warm_start": False}}
    site.write_text(yaml.safe_dump(content, sort_keys=False))
    with plant_at(site) as plant, plant.agent("--bundle", bundle):
        plant.status(lambda status: status["counts"]["weather_runs"] >= 6)
        plant.send({"time": format_time(issue_s, plant.config.zone), "power": 20.0})
        (message,) = plant.forecasts(1, "day-ahead")
    assert message["quality"] == "good"
    means_mw = np.array([point["mean"] for point in message["points"]])
    ends_s = issue_s + plant.config.grid.step_s * np.arange(1, len(means_mw) + 1)
    actual_mw = 40 / (1 + np.exp((9 - true_wind_ms(ends_s)) / 1.6))
    assert np.sqrt(np.mean((means_mw - actual_mw) ** 2)) < 0.5 * points["actual"].std()


def test_the_agent_gets_the_runs_that_training_reads(site):
    config, delivered = load_site(site), []
    with open_sources(config, delivered.append):
        [live] = until(lambda: delivered)[0].runs
    fetch(site, "--from", pd.Timestamp(live.issued_s, unit="s").isoformat())
    rows = runs_in(site)
    [(stored, arrived_s)] = rows.runs(rows.issued_s == live.issued_s)
    assert sorted(stored.readings) == sorted(live.readings)
    assert arrived_s == live.issued_s + 7 * HOUR_S <= time.time()


def test_it_says_what_is_missing_and_asks_only_for_that_again(site, service):
    service.by_run = {
        "2025-01-31T06:00": refusal(400, "The requested model run is not available."),
        "2025-01-31T12:00": (200, b"Unexpected error while streaming data: modelRunUnavailable("),
    }
    done = fetch(site)
    assert (done.returncode, len(np.unique(runs_in(site).issued_s))) == (0, 6)
    assert "6 of 8" in done.stdout
    assert "missing: 2025-01-31T06:00:00+00:00 to 2025-01-31T12:00:00+00:00" in done.stdout
    service.by_run, service.queries = {}, []
    assert "8 of 8 weather runs; 2 are new" in fetch(site).stdout
    assert len(service.queries) == 2
    edit(site, "days: 1", "days: 4")
    assert "8 are new" in fetch(site).stdout


def test_it_outlasts_faults_and_short_limits(site, service, clock):
    service.scripted = [(503, b""), (None, b""), limit_exceeded("Minutely"), (200, b"{")]
    assert "8 of 8" in fetch(site).stdout
    assert clock.pauses_s == [1, 4, 61, 15]


@pytest.mark.parametrize(
    ("reply", "cause", "kept"),
    [
        (limit_exceeded("Daily"), "try again tomorrow", 5),
        (refusal(400, "Invalid value"), "Invalid value", 5),
        ((500, b""), "HTTP 500", 7),
    ],
    ids=["daily limit", "bad request", "damaged run"],
)
def test_a_fault_that_lasts_keeps_what_was_fetched(site, service, reply, cause, kept):
    service.by_run = {"2025-01-31T12:00": reply}
    done = fetch(site)
    assert (done.returncode, len(np.unique(runs_in(site).issued_s))) == (2, kept)
    assert cause in done.stderr
    service.by_run = {}
    assert f"8 of 8 weather runs; {8 - kept} are new" in fetch(site).stdout


def test_it_stays_within_the_limit_of_a_minute(site, service, clock):
    config = load_site(site)
    client = pacing.PacedClient(OpenMeteoClient(config.weather_providers[0], config))
    for _ in range(610):
        with pytest.raises(NoSuchRunError):
            client.run_issued_at(0)
    assert (service.limited_count, clock.now_s) == (0, 60)


def test_it_stops_at_the_start_of_the_archive(site, service):
    done = fetch(site, "--from", "2015-01-01", "--until", "2024-03-15")
    assert "the archive seems to begin" in done.stdout
    assert (done.returncode, len(service.queries)) == (0, 4 + 60 * 4)
    assert "run `windagent fetch-weather`" in load_history(load_site(site)).findings.warnings[0]


def test_files_follow_the_sections_columns_and_units(site):
    fetch(site)
    standard = runs_in(site)
    edit(site, "wind_speed: {}", "wind_speed: {column: 'Wind, hub', unit: km/h}")
    edit(site, "  time: time", "  lead_hours: lead")
    assert "move the old files away" in fetch(site).stderr
    edit(site, "weather/*.csv", "other/ifs-*.csv")
    fetch(site)
    np.testing.assert_array_equal(runs_in(site).valid_s, standard.valid_s)
    np.testing.assert_allclose(runs_in(site).values, standard.values, atol=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("temperature_2m", "temperature_80m", "temperature_80m has no value in 8"),
        ("    run_interval: 6h\n", "", "names no past runs"),
        ("delay: 7h", "delay: 0", "needs `weather.delay`"),
        ("weather/*.csv", "weather.xlsx", "needs a place to write"),
        ("      temperature: temperature_2m\n", "", "add a variable for 'temperature'"),
    ],
)
def test_a_mistake_is_named(site, old, new, told):
    edit(site, old, new)
    done = fetch(site)
    assert told in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("first", "place", "told"),
    [
        ("2025-01-01", PLACE[:2], "give both"),
        ("2025-01-01", ("--latitude", 112, "--longitude", 41), "swapped"),
        ("2019-01-01", PLACE, "ends before March 2024"),
    ],
)
def test_init_says_why_coordinates_will_not_serve(tmp_path, first, place, told):
    assert told in windagent("init", history_file(tmp_path, first), *place).stderr
