"""Fills an empty store from the history files, so that the first forecast has its context."""

from windagent.config import SiteConfig
from windagent.history import load_history
from windagent.scada.native import Reading, WeatherRun
from windagent.service.store import Store
from windagent.times import DAY_S

_SPAN_S = 14 * DAY_S


def warm_start(store: Store, config: SiteConfig, now_s: float) -> None:
    """Copy in what the history knew in the two weeks before `now_s`."""
    history = load_history(config)
    for name, readings in history.readings.items():
        wanted = (readings.ends_s >= now_s - _SPAN_S) & (readings.ends_s < now_s)
        pairs = zip(readings.ends_s[wanted], readings.values[wanted], strict=True)
        store.add_readings(Reading(name, time_s, value) for time_s, value in pairs)
    rows = history.weather.rows
    for row in ((rows.valid_s >= now_s - _SPAN_S) & (rows.arrived_s <= now_s)).nonzero()[0]:
        values = zip(rows.kinds, rows.values[row], strict=True)
        known = [Reading(name, rows.valid_s[row], value) for name, value in values]
        store.add_weather(WeatherRun(rows.issued_s[row], known), rows.arrived_s[row])
