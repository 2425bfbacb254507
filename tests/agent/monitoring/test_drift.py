import json
from dataclasses import replace

import numpy as np
import pytest

from tests.support.agents import Bench
from tests.support.farms import site_config
from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.forecaster import Forecaster
from windagent.forecast.observations import Observations
from windagent.forecast.quality import Quality, Reason
from windagent.forecast.results import Forecasts
from windagent.monitoring.drift import DriftRecord, ErrorSums, error_sums
from windagent.monitoring.drift_monitor import DriftMonitor
from windagent.monitoring.web.metrics import exposition
from windagent.service.status import in_words, status_of
from windagent.timeseries.series import Series
from windagent.timeseries.times import DAY_S, HOUR_S

START_S = 20_000 * DAY_S
DAYS = {  # an RMSE as a share of persistence's, and the coverage
    ".": (0.97, 0.9),
    "-": (1.05, 0.9),
    "s": (1.3, 0.9),
    "S": (5, 0.9),
    "c": (0.97, 0.6),
}


def warnings_after(days):
    drift, shown = DriftRecord(model="a", first_origin_s=0), ""
    for number, (ratio, coverage) in enumerate(map(DAYS.get, days), 1):
        drift = drift.after(ErrorSums(1, 100, ratio**2, 1, 100 * coverage), number * DAY_S, DAY_S)
        shown += "!" if drift.slipped else " "
    return shown


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ("..............", "              "),
        ("--------------", "              "),
        (".......SSS....", "              "),
        ("sssssss", "      !"),
        ("...ssssss.......", "        !!!!!!! "),
        ("...cccccc.......", "        !!!!!!  "),
        ("sssssss.s.s.s-s-s", "      !!!!!!!!!!!"),
    ],
)
def test_it_warns_of_a_lasting_slip_alone_and_does_not_flap(days, expected):
    assert warnings_after(days) == expected


def wrong_forecast(origin_s, model="a", horizon=4):
    """80 MW, give or take 1, whatever happens."""
    values = {"mean": 80.0, "p05": 79.0, "p95": 81.0}
    points = {name: np.full((1, horizon), value) for name, value in values.items()}
    return Forecasts(model, np.array([origin_s]), points, [Quality.GOOD], [()])


def tally_of(power, *, flag=0, **changes):
    signals = {"power": {}, "flag": {"kind": "curtailed"}}
    config = site_config(forecast={"horizon": 4}, signals=signals)
    values = np.column_stack([np.resize(power, 24), np.resize(flag, 24)]).astype(float)
    series = Series.of(config.grid, START_S, list(signals), values)
    forecasts = replace(wrong_forecast(series.last_s - 4 * 900), **changes)
    return error_sums(Outcomes.of(config, forecasts, series))[0]


def test_a_forecast_is_tallied_beside_persistence():
    assert tally_of([80, 60]) == pytest.approx((1, 4, 2 * 0.2**2, 2 * 0.2**2, 2))


@pytest.mark.parametrize(
    "case",
    [
        {"power": [0, 0.5]},
        {"power": [40, 41]},
        {"power": [np.nan]},
        {"power": [80, 60], "flag": 1},
        {"power": [80, 60], "flag": [1] * 20 + [0] * 4},
        {"power": [80, 60], "qualities": [Quality.FALLBACK]},
        {"power": [80, 60], "reasons": [(Reason("weather_missing", "it is estimated"),)]},
    ],
    ids=["calm", "held", "outage", "curtailed", "released", "fallback", "degraded"],
)
def test_what_is_not_the_models_fault_is_not_tallied(case):
    assert tally_of(**case) == ErrorSums()


def test_a_silent_turbine_does_not_stop_the_count(farm):
    series = farm.history.series
    shares = replace(series, values=0 * series.values + 0.01, at_close=0 * series.values + 0.01)
    observations = Observations(replace(series, estimated=shares), farm.history.weather)
    origins_s = farm.config.grid.between(farm.test_from_s, farm.test_from_s + DAY_S)
    forecasts = Forecaster(farm.config, farm.bundle).forecast(observations, origins_s)
    assert set(forecasts.qualities) == {Quality.DEGRADED}
    outcomes = Outcomes.of(farm.config, forecasts, observations.series)
    assert ErrorSums.total(error_sums(outcomes)).origin_count > 48


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """An agent on steps of 6 h whose model, `bench.model`, is always wrong."""
    agent = {"clock": "data", "state_dir": tmp_path}
    config = site_config(forecast={"step": "6h", "horizon": 4}, agent=agent)
    forecast = Forecaster.forecast

    def spoilt(self, observations, origins_s):
        real, wrong = forecast(self, observations, origins_s), wrong_forecast(origins_s[0])
        return replace(wrong, model=bench.model, points=real.points | wrong.points)

    monkeypatch.setattr(Forecaster, "forecast", spoilt)
    with Bench(config) as bench:
        bench.model = "a"
        yield bench


def run_days(bench, first, last):
    for step in range(4 * first, 4 * last):
        bench.give(("power", START_S + 6 * HOUR_S * step, 20.0 + 7 * (step % 3)))
    return bench.agent.drift.status(bench.model)


def test_the_count_outlives_a_restart_and_begins_anew_with_a_model(bench):
    before = run_days(bench, 0, 5)
    assert (before["days"], before["warning"]) == (4, None)
    bench.restart()
    assert bench.agent.drift.status("a") == before
    assert bench.agent.drift.status("b") is None

    warned = run_days(bench, 5, 8)
    assert warned["warning"].startswith("an update is due: skill over persistence and the 90%")
    assert (warned["warned_from"], warned["coverage_90"]) == ("2024-10-11T18:00:00+00:00", 0)
    assert run_days(bench, 8, 10)["warned_from"] == warned["warned_from"]

    bench.model = "b"
    fresh = run_days(bench, 10, 11)
    assert (fresh["days"], fresh["warning"]) == (0, None)


def test_a_rollback_brings_the_warning_back(bench):
    warned = run_days(bench, 0, 8)
    bench.model = "b"
    assert run_days(bench, 8, 9)["warning"] is None
    bench.restart()
    bench.model = "a"
    assert run_days(bench, 9, 10)["warned_from"] == warned["warned_from"] is not None


def test_the_status_its_words_and_the_metrics_tell_of_it(bench, monkeypatch):
    drift = run_days(bench, 0, 8)
    monkeypatch.setattr(bench.agent.drift, "status", lambda _: drift)
    broker = {"connected": False, "unsent_forecasts": 0}
    around = {"broker": broker, "sources": {}, "updates": {}, "last_bad_message": None}
    status = status_of(bench.agent, bench.now, {}, []) | around
    assert status["problems"] == [drift["warning"]]
    assert status["problem_codes"] == ["model_drift"]
    assert "an update is due, since 2024-10-11" in in_words(status, bench.config)
    assert b"windagent_update_due 1.0" in exposition(status)[1]


@pytest.mark.parametrize("change", [{"format_version": 2}, {"days": "many"}])
def test_a_newer_or_damaged_record_is_reported_and_begun_anew(bench, caplog, change):
    run_days(bench, 0, 1)
    record = json.loads(bench.store.recall("drift")) | change
    bench.store.remember("drift", json.dumps(record).encode())
    assert DriftMonitor(bench.config, bench.store).status("a") is None
    assert "the drift record" in caplog.text
