"""The agent's weather: it stores the runs that come, and gives each forecast those it needs."""

import math

from windagent.config import SiteConfig
from windagent.store.queries import Store
from windagent.store.weather_in_use import weather_in_use
from windagent.timeseries.readings import WeatherRun
from windagent.timeseries.times import DAY_S
from windagent.weather.runs import Weather, WeatherRows

_SERVES_STEPS = 16


class LiveWeather:
    """The stored weather runs. `issued_s` is when the newest was issued."""

    def __init__(self, config: SiteConfig, store: Store) -> None:
        self.issued_s: float | None = store.recall("weather issued")
        self._config, self._store, self._grid = config, store, config.grid
        self._kept: tuple[Weather, int, int, int] | None = None

    def add(self, run: WeatherRun, arrived_s: float) -> None:
        """Store a weather run that forecasts may use from `arrived_s` on."""
        self._store.put_weather(run, arrived_s)
        self._kept = None
        if run.issued_s > (self.issued_s or -math.inf):
            self.issued_s = run.issued_s
            self._store.remember("weather issued", run.issued_s)

    def reread(self, wall_s: float) -> None:
        """Follow the store, after a repair of the clock has changed its runs."""
        self._kept = None
        if self._config.weather:
            self.issued_s = self._store.newest_issue_s(wall_s - DAY_S) or self.issued_s
            self._store.remember("weather issued", self.issued_s)

    def for_one_origin(self, origin_s: int, back_s: int, ahead_s: int) -> Weather:
        """The weather around an origin. It is not kept, since it may be days long."""
        return self._read(origin_s - back_s, origin_s + ahead_s, origin_s)

    def for_each_step(self, origin_s: int, back_s: int, ahead_s: int) -> Weather:
        """The same, kept for the next origins. Probation may use it for a horizon earlier."""
        first_s, last_s, step_s = origin_s - back_s, origin_s + ahead_s, self._grid.step_s
        if self._kept:
            weather, kept_origin_s, kept_first_s, kept_last_s = self._kept
            if kept_origin_s <= origin_s and kept_first_s <= first_s and last_s <= kept_last_s:
                return weather
        last_s += _SERVES_STEPS * step_s
        weather = self._read(first_s, last_s, origin_s - self._config.forecast.horizon * step_s)
        self._kept = weather, origin_s, first_s, last_s
        return weather

    def _read(self, first_s: int, last_s: int, known_from_s: int) -> Weather:
        if not self._config.weather:
            return Weather(WeatherRows.empty({}), self._grid)
        return weather_in_use(self._store, self._grid, first_s, last_s, known_from_s=known_from_s)
