from dataclasses import replace

import numpy as np
import pytest

from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.observations import Observations
from windagent.forecast.products import forecaster_of
from windagent.forecast.results import Forecasts
from windagent.timeseries.series import Series
from windagent.timeseries.times import DAY_S, HOUR_S
from windagent.weather.runs import Weather, WeatherRows


@pytest.fixture
def farm(day_ahead_farm):
    return day_ahead_farm


def forecaster(farm, **day_ahead):
    return forecaster_of("day-ahead", farm.config_with(**day_ahead), farm.bundle)


def origins(farm, days=14):
    product = farm.config.product("day-ahead")
    return product.origins_between(farm.test_from_s, farm.test_from_s + days * DAY_S)


def changed(farm, *, power=None, rows=None):
    series = farm.history.series
    if power is not None:
        series = Series.of(series.grid, series.first_s, series.names, power[:, None])
    return Observations(series, Weather(rows, series.grid) if rows else farm.history.weather)


def only(rows, kept):
    columns = (rows.issued_s, rows.arrived_s, rows.valid_s, rows.values)
    return WeatherRows(rows.kinds, *(column[kept] for column in columns))


def codes(forecasts, row=0):
    return [reason.code for reason in forecasts.reasons[row]]


def assert_same(found, expected):
    assert (found.qualities, found.reasons) == (expected.qualities, expected.reasons)
    np.testing.assert_equal(found.points, expected.points)


def test_one_call_equals_many_calls_with_a_restart_before_each(farm):
    together, state, singles = forecaster(farm, days=4), None, []
    for origin_s in origins(farm):
        alone = forecaster(farm, days=4)
        if state:
            alone.restore_state(state)
        singles.append(alone.forecast(farm.history, np.array([origin_s])))
        state = alone.dump_state()
    assert_same(Forecasts.join(singles), together.forecast(farm.history, origins(farm)))
    fresh = forecaster(farm, days=4).forecast(farm.history, origins(farm)[-1:])
    assert np.nanmax(np.abs(fresh.points["mean"] - singles[-1].points["mean"])) > 0.01


def test_nothing_that_arrives_after_a_time_of_issue_changes_its_forecast(farm):
    origins_s, series, rows = origins(farm, 5), farm.history.series, farm.history.weather.rows
    power = np.where(series.ends_s > origins_s[-1], 50 - series["power"], series["power"])
    late = (rows.arrived_s > origins_s[-1])[:, None]
    spoilt = changed(farm, power=power, rows=replace(rows, values=np.where(late, 3, rows.values)))
    assert_same(*(forecaster(farm).forecast(own, origins_s) for own in (spoilt, farm.history)))
    next_s = origins(farm, 6)[-1:]
    after = [forecaster(farm).forecast(own, next_s).points for own in (spoilt, farm.history)]
    assert np.nanmax(np.abs(after[0]["mean"] - after[1]["mean"])) > 5


def test_it_reads_no_more_than_it_says(farm):
    own, origin_s = forecaster(farm), origins(farm)[5:6]
    first_s, last_s = origin_s[0] - own.lookback_s, origin_s[0] + own.weather_reach_s
    rows = farm.history.weather.rows
    near = changed(farm, rows=only(rows, (rows.valid_s >= first_s) & (rows.valid_s <= last_s)))
    expected = forecaster(farm).forecast(farm.history, origin_s)
    assert_same(own.forecast(near.since(first_s), origin_s), expected)


def test_without_any_measurement_it_is_about_as_good_and_says_so(farm):
    silent = changed(farm, power=np.full(len(farm.history.series), np.nan))
    found = [forecaster(farm).forecast(own, origins(farm, 30)) for own in (farm.history, silent)]
    usual, blind = (Outcomes.of(farm.config, own, farm.history.series).scores() for own in found)
    assert usual["rmse"] < blind["rmse"] * 1.02 < usual["rmse"] * 1.15
    assert blind["skill"] > 50
    assert (found[0].qualities[0], codes(found[1])) == ("good", ["signal_missing"])


def test_where_the_weather_ends_it_fades_to_climatology_with_honest_intervals(farm):
    own = forecaster(farm, days=15, quantiles=tuple(np.arange(1, 100) / 100))
    forecasts = own.forecast(farm.history, origins(farm))
    assert (forecasts.qualities[0], codes(forecasts)[0]) == ("degraded", "weather_ends")
    outcomes, far = Outcomes.of(own._config, forecasts, farm.history.series), slice(150, 300)
    assert np.abs(forecasts.points["mean"][:, far] - 50 * own.climatology.mean).max() < 2
    assert 0.8 < outcomes.inside("p05", "p95")[:, far].mean() < 0.97
    quantiles = np.stack([forecasts.points[name] for name in own.product.quantile_levels], -1)
    assert np.nanmin(np.diff(quantiles)) >= 0


def test_weather_beyond_the_leads_of_training_is_trusted_less_and_less(farm):
    origin_s, hours = origins(farm)[:1], np.arange(16 * 24.0)
    issued_s, storm = np.full(len(hours), origin_s[0] - 7.0 * HOUR_S), [[14, 270, 50]] * len(hours)
    kinds = farm.history.weather.rows.kinds
    rows = WeatherRows(kinds, issued_s, issued_s, issued_s + hours * HOUR_S, np.array(storm, float))
    own = forecaster(farm, days=14)
    forecasts = own.forecast(changed(farm, rows=rows), origin_s)
    assert codes(forecasts) == ["lead_untrained"]
    mean, low = (forecasts.points[name][0, [24, 120, 336]] for name in ("mean", "p10"))
    assert mean[0] > 35 > mean[1] > mean[2] == pytest.approx(50 * own.climatology.mean, abs=1)
    assert low[0] > 25 > 10 > low[1]


def test_old_weather_degrades_it_and_none_makes_it_a_fallback(farm):
    origins_s, rows = origins(farm, 5)[::2], farm.history.weather.rows
    stopped = changed(farm, rows=only(rows, rows.arrived_s < origins_s[0]))
    forecasts = forecaster(farm).forecast(stopped, origins_s)
    assert forecasts.qualities == ["good", "degraded", "degraded", "fallback", "fallback"]
    assert codes(forecasts, 1) == ["weather_ends", "weather_old"]
    assert codes(forecasts, 4) == ["weather_ends"]


def test_the_wind_stands_in_for_a_bought_forecast_that_is_missing(farm):
    rows = farm.history.weather.rows
    without = changed(farm, rows=replace(rows, values=rows.values * [1, 1, np.nan]))
    forecasts = forecaster(farm).forecast(without, origins(farm))
    assert codes(forecasts) == ["weather_missing"]
    assert Outcomes.of(farm.config, forecasts, farm.history.series).scores()["skill"] > 40


def test_a_message_has_its_origins_own_steps_and_comes_back(farm):
    config = farm.config_with(quantiles=(0.03, 0.5), score="mae")
    forecasts = forecaster_of("day-ahead", config, farm.bundle).forecast(
        farm.history, origins(farm)
    )
    messages = [forecasts.message(row, config) for row in range(len(forecasts))]
    assert [len(message["points"]) for message in messages[16:22]] == [40, 32, 39, 31, 40, 32]
    last = messages[18]["points"][-1]
    assert list(last) == ["lead", "time", "mean", "declared", "p03", "p50"]
    assert (last["time"], last["declared"]) == ("2025-03-31T00:00:00+02:00", last["p50"])
    assert_same(Forecasts.from_messages(messages, config, forecasts.product), forecasts)


@pytest.mark.parametrize(("stopped_hours", "tomorrow_is_capped"), [(2, False), (30, True)])
def test_only_a_lasting_outage_caps_tomorrow(farm, stopped_hours, tomorrow_is_capped):
    signals = {"power": {}, "available_capacity": {}}
    content = farm.config.model_dump(exclude_unset=True) | {"signals": signals}
    config, series, origin_s = (
        farm.config.model_validate(content),
        farm.history.series,
        origins(farm)[:1],
    )
    available = np.where(series.ends_s > origin_s - stopped_hours * HOUR_S, 1.0, 50)
    series = Series.of(series.grid, series.first_s, signals, np.c_[series["power"], available])
    own = forecaster_of("day-ahead", config, farm.bundle)
    top = own.forecast(Observations(series, farm.history.weather), origin_s).points["p95"][0]
    assert (top[:4].max() <= 1, top[16:40].max() <= 1) == (True, tomorrow_is_capped)


def test_a_product_that_the_bundle_or_the_site_lacks_leaves_the_other_served(farm):
    origin_s, lone = origins(farm)[:1], farm.bundle.day_ahead
    for product, config, bundle, served in (
        ("day-ahead", farm.config, replace(farm.bundle, day_ahead=None), False),
        ("day-ahead", farm.config, None, False),
        ("intraday", farm.config, lone, False),
        ("day-ahead", farm.config, lone, True),
        ("intraday", farm.config.but(day_ahead=None), farm.bundle, True),
    ):
        forecasts = forecaster_of(product, config, bundle).forecast(farm.history, origin_s)
        assert codes(forecasts) == ([] if served else ["no_model"])
        assert np.isfinite(forecasts.points["p95"][0, :4]).all()
