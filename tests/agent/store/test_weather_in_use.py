from contextlib import closing

import numpy as np
import pytest

from tests.support.farms import site_config
from windagent.store.queries import Store
from windagent.store.weather_in_use import weather_in_use
from windagent.timeseries.readings import Reading, WeatherRun
from windagent.timeseries.times import DAY_S, HOUR_S
from windagent.weather.runs import Weather

NOW_S, NAMES = 20_000 * DAY_S, ["wind_speed", "wind_direction"]


@pytest.mark.parametrize("seed", range(8))
def test_it_gives_what_all_runs_would_from_fewer_rows(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("windagent.store.weather_in_use._FEW_VALUES", 0)
    weather = {"signals": {name: {} for name in NAMES}}
    config = site_config(weather=weather, agent={"state_dir": tmp_path})
    random, grid = np.random.default_rng(seed), config.grid
    with closing(Store(config)) as store:
        for issued_s in range(NOW_S - 6 * DAY_S, NOW_S + DAY_S // 2, 3 * HOUR_S):
            every_s, days = random.choice([1800, HOUR_S, 3 * HOUR_S, 12 * HOUR_S]), random.random()
            times_s = np.arange(0, 8 * days * DAY_S, every_s) + issued_s + random.choice([0, 400])
            readings = [
                Reading(name, float(time_s), 20 * random.random())
                for name in NAMES[: random.integers(1, 3)]
                for time_s in times_s[random.random(len(times_s)) < 0.8]
            ]
            store.weather.put(WeatherRun(issued_s, readings), issued_s + DAY_S * random.random())
        first_s, last_s = NOW_S - DAY_S, NOW_S + 5 * DAY_S
        whole = Weather(store.weather.rows(first_s - DAY_S, last_s + DAY_S), grid)
        in_use = weather_in_use(store, grid, first_s, last_s, known_from_s=NOW_S)
    ends_s = grid.between(first_s, last_s + 1)
    for origin_s in np.array([NOW_S, NOW_S + 5 * HOUR_S, NOW_S + 2 * DAY_S]):
        for name in NAMES:
            found, expected = (w.at(ends_s, name, known_at_s=origin_s) for w in (in_use, whole))
            np.testing.assert_array_equal(found, expected)
    assert len(in_use.rows.values) < len(whole.rows.values)
