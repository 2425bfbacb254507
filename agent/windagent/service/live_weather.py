"""The agent's weather: it stores the runs that come, and gives each forecast those it needs."""

import math

from windagent.config import SiteConfig
from windagent.store.queries import Store
from windagent.store.weather_in_use import weather_in_use
from windagent.timeseries.readings import WeatherRun
from windagent.timeseries.times import DAY_S
from windagent.weather.runs import Weather

_SERVES_STEPS = 16


class LiveWeather:
    """The stored weather runs. `issues_s` has each provider's newest issue time, by its name."""

    def __init__(self, config: SiteConfig, store: Store) -> None:
        self._names = [str(provider.name) for provider in config.weather_providers]
        self._keys = [
            f"weather issued/{n}" if n else "weather issued" for n in store.weather.provider_ids
        ]
        self.issues_s: dict[str, float | None] = {
            name: store.recall(key) for name, key in zip(self._names, self._keys, strict=False)
        }
        self._config, self._store, self._grid = config, store, config.grid
        self._kept: tuple[Weather, int, int, int] | None = None

    @property
    def issued_s(self) -> float | None:
        """When the newest run of all was issued."""
        return max(filter(None, self.issues_s.values()), default=None)

    def add(self, run: WeatherRun, arrived_s: float) -> None:
        """Store a weather run that forecasts may use from `arrived_s` on."""
        self._store.weather.put(run, arrived_s)
        self._kept = None
        if self._names and run.issued_s > (self.issues_s[self._names[run.provider]] or -math.inf):
            self._note_issue(run.provider, run.issued_s)

    def reread(self, wall_s: float) -> None:
        """Follow the store, after a repair of the clock has changed its runs."""
        self._kept = None
        for provider in range(len(self._names)):
            if issued_s := self._store.weather.newest_issue_s(wall_s - DAY_S, provider):
                self._note_issue(provider, issued_s)

    def for_one_origin(self, origin_s: int, back_s: int, ahead_s: int) -> Weather:
        """The weather around an origin. It is not kept, since it may be days long."""
        span_s = origin_s - back_s, origin_s + ahead_s
        return weather_in_use(self._store, self._grid, *span_s, known_from_s=origin_s)

    def for_each_step(self, origin_s: int, back_s: int, ahead_s: int) -> Weather:
        """The same, kept for the next origins. Probation may use it for a horizon earlier."""
        first_s, last_s, step_s = origin_s - back_s, origin_s + ahead_s, self._grid.step_s
        if self._kept:
            weather, kept_origin_s, kept_first_s, kept_last_s = self._kept
            if kept_origin_s <= origin_s and kept_first_s <= first_s and last_s <= kept_last_s:
                return weather
        last_s += _SERVES_STEPS * step_s
        from_s = origin_s - self._config.forecast.horizon * step_s
        weather = weather_in_use(self._store, self._grid, first_s, last_s, known_from_s=from_s)
        self._kept = weather, origin_s, first_s, last_s
        return weather

    def _note_issue(self, provider: int, issued_s: float) -> None:
        self.issues_s[self._names[provider]] = issued_s
        self._store.remember(self._keys[provider], issued_s)
