"""The forecasting core, with the default model on onnxruntime."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.farms import site_config
from tests.support.observations import observations_of, with_signal, with_weather
from windagent import load_site
from windagent.errors import ConfigError, FormatError
from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.distribution import PUBLISHED
from windagent.forecast.forecaster import Forecaster
from windagent.forecast.quality import Quality
from windagent.forecast.results import Forecasts

DAY_S = 86400
CORRECTIONS = ("adaptation", "calibration", "compensation")
SIGNALS = {"power": {"column": "power_kw", "unit": "kW"}, "wind_speed": {"column": "wind_ms"}}


def origins(farm, days):
    return farm.config.grid.between(farm.test_from_s, farm.test_from_s + days * DAY_S)


def forecast(farm, observations, origins_s, config=None):
    return Forecaster(config or farm.config, farm.default_bundle).forecast(observations, origins_s)


def assert_same(found, expected):
    assert found.qualities == expected.qualities
    for name, values in expected.points.items():
        np.testing.assert_array_equal(found.points[name], values, err_msg=name)


@pytest.fixture
def compensating(farm, tmp_path):
    return load_site(farm.site_file_in(tmp_path, forecast={"compensation": True}))


def test_the_default_beats_persistence_with_ordered_bounded_quantiles(farm):
    forecasts = forecast(farm, farm.history, origins(farm, 8))
    scores = Outcomes.of(farm.config, forecasts, farm.history.series).scores()
    assert scores["skill"] > 10
    assert 82 < scores["coverage_90"] < 97
    quantiles = np.stack([forecasts.points[name] for name in PUBLISHED], axis=-1)
    assert (np.diff(quantiles) >= 0).all()
    assert all(0 <= values.min() <= values.max() <= 60 for values in forecasts.points.values())


def test_one_origin_at_a_time_with_restarts_equals_one_batch(farm, compensating):
    origins_s, state, singles = origins(farm, 1.5), None, []
    for row in range(len(origins_s)):
        forecaster = Forecaster(compensating, farm.default_bundle)
        if state:
            forecaster.restore_state(state)
        singles.append(forecaster.forecast(farm.history, origins_s[row : row + 1]))
        state = forecaster.dump_state()
    joined, batch = Forecasts.join(singles), forecast(farm, farm.history, origins_s, compensating)
    assert_same(joined, batch)
    np.testing.assert_array_equal(joined.ramps.chances, batch.ramps.chances)


def test_nothing_after_an_origin_changes_its_forecast(farm, compensating):
    origins_s = origins(farm, 2)
    cut = 100
    altered = with_weather(
        farm.history, lambda rows: rows.values + 5 * (rows.arrived_s > origins_s[cut])[:, None]
    )
    for name in ("power", "wind_speed"):
        altered = with_signal(
            altered, name, lambda v, t: np.where(t > origins_s[cut], v / 2 + 3, v)
        )
    before, after = (forecast(farm, o, origins_s, compensating) for o in (farm.history, altered))
    for name, values in before.points.items():
        np.testing.assert_array_equal(after.points[name][: cut + 1], values[: cut + 1])
    assert (after.points["mean"][cut + 1] != before.points["mean"][cut + 1]).any()


def test_a_weather_run_counts_from_its_arrival(farm):
    issued_s = farm.test_from_s
    windier = with_weather(farm.history, lambda r: r.values + 5 * (r.issued_s == issued_s)[:, None])
    origins_s = np.array([issued_s + 7200 - 900, issued_s + 7200])
    before, after = (forecast(farm, o, origins_s).points["mean"] for o in (farm.history, windier))
    np.testing.assert_array_equal(after[0], before[0])
    assert after[1, -1] > before[1, -1]


@pytest.mark.parametrize("fault", ["weather wind_speed", "wind_speed", "power"])
def test_a_lost_input_gives_a_sensible_degraded_forecast(farm, fault):
    origins_s = origins(farm, 8)[::8]
    if fault == "power":
        late = np.r_[origins_s, origins_s - 900]
        faulty = with_signal(
            farm.history, fault, lambda v, t: np.where(np.isin(t, late), np.nan, v)
        )
    elif fault == "wind_speed":
        faulty = with_signal(farm.history, fault, lambda values, _: values * np.nan)
    else:
        faulty = with_weather(farm.history, lambda rows: rows.values * np.nan)
    forecasts = forecast(farm, faulty, origins_s)
    assert set(forecasts.qualities) == {Quality.DEGRADED}
    code = "weather_missing" if fault.startswith("weather") else "signal_missing"
    assert all((code, f"{fault} is late or missing") in reasons for reasons in forecasts.reasons)
    scores = Outcomes.of(farm.config, forecasts, farm.history.series).scores()
    assert scores["skill"] > -8
    assert scores["coverage_90"] > 75


def test_too_little_data_gives_persistence_marked_fallback(farm):
    observations = observations_of(farm.config, power=[41.0, 42.0])
    forecasts = forecast(farm, observations, observations.series.ends_s[-1:])
    message = forecasts.message(0, farm.config)
    assert (message["quality"], message["reasons"]) == ("fallback", ["too little power data"])
    assert message["points"][0]["mean"] == pytest.approx(42, abs=0.5)


def test_a_long_silence_fades_to_climatology(farm):
    observations = observations_of(farm.config, power=np.full(50, 58.0))
    origins_s = observations.series.last_s + 900 * np.array([20, 60, 500])
    forecasts = forecast(farm, observations, origins_s)
    assert set(forecasts.qualities) == {Quality.FALLBACK}
    means = forecasts.points["mean"][:, 0]
    assert 58 > means[0] > means[1] > means[2]
    assert means[2] == pytest.approx(60 * farm.default_bundle.manifest.climatology.mean)


def test_without_a_model_or_data_there_is_still_a_forecast():
    config = site_config()
    observations = observations_of(config, power=[np.nan])
    message = (
        Forecaster(config, None)
        .forecast(observations, observations.series.ends_s)
        .message(0, config)
    )
    assert (message["model"], message["quality"]) == (None, "fallback")
    point = message["points"][0]
    assert point["p05"] < 5 < point["mean"] < 80 < point["p95"]


@pytest.mark.parametrize("failure", ["nan", "error"])
def test_a_failing_model_ends_in_fallback(farm, failure):
    class Broken:
        def run(self, windows):
            if failure == "error":
                raise FormatError("out of memory")
            return {k: v * np.nan for k, v in farm.default_bundle.graph.run(windows).items()}

    forecaster = Forecaster(farm.config, replace(farm.default_bundle, graph=Broken()))
    forecasts = forecaster.forecast(farm.history, origins(farm, 0.05))
    assert set(forecasts.qualities) == {Quality.FALLBACK}
    assert all(np.isfinite(values).all() for values in forecasts.points.values())


def test_available_capacity_caps_every_value(farm, tmp_path):
    config = load_site(farm.site_file_in(tmp_path, signals=SIGNALS | {"available_capacity": {}}))
    capped = with_signal(farm.history, "available_capacity", lambda _, t: np.full(len(t), 12.0))
    origins_s = origins(farm, 4)
    assert forecast(farm, farm.history, origins_s).points["p50"].max() > 20
    points = forecast(farm, capped, origins_s, config).points
    assert max(values.max() for values in points.values()) == 12
    assert (points["mean"] < 12).any()


def test_curtailed_steps_teach_nothing_and_are_not_scored(farm, tmp_path):
    config = load_site(farm.site_file_in(tmp_path, signals=SIGNALS | {"curtailed": {}}))
    held = with_signal(farm.history, "curtailed", lambda _, t: np.ones(len(t)))
    forecasts = forecast(farm, held, origins(farm, 2), config)
    plain = load_site(farm.site_file_in(tmp_path, forecast=dict.fromkeys(CORRECTIONS, False)))
    uncorrected = forecast(farm, farm.history, origins(farm, 2), plain)
    assert_same(forecasts, uncorrected)
    calibrated = forecast(farm, farm.history, origins(farm, 2))
    assert (calibrated.points["p95"] != uncorrected.points["p95"]).any()
    assert Outcomes.of(config, forecasts, held.series).scores() == {}


@pytest.mark.parametrize(
    ("sections", "named"),
    [
        ({"forecast": {"horizon": 8}}, "forecast.horizon"),
        ({"site": {"name": "other", "capacity_mw": 61}}, "site.capacity_mw"),
        ({"signals": {"power": {}}}, "signals.wind_speed"),
        ({"weather": None}, "weather.signals.wind_speed"),
    ],
)
def test_a_bundle_for_another_layout_is_refused(farm, tmp_path, sections, named):
    with pytest.raises(ConfigError, match=named):
        Forecaster(load_site(farm.site_file_in(tmp_path, **sections)), farm.bundle)
