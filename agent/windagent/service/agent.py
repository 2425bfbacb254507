"""The agent's decisions: what a message changes, and when a step closes."""

import logging
import math
from collections.abc import Iterator
from typing import Any

from windagent.config import SiteConfig
from windagent.forecast.bundle import Bundle
from windagent.forecast.core import Forecaster
from windagent.scada.native import BadMessageError, decode_scada, decode_weather
from windagent.scada.topics import Topics
from windagent.service.store import Store
from windagent.signals import POWER
from windagent.times import format_time

log = logging.getLogger(__name__)

_GRACE_S = 10


class Agent:
    """Takes messages and the time of day, and gives the forecasts that are due."""

    def __init__(self, config: SiteConfig, bundle: Bundle | None, store: Store) -> None:
        self._config, self._store = config, store
        self._forecaster = Forecaster(config, bundle)
        self._origin_s: int | None = None
        self._newest_s = -math.inf
        self._bad_message_count = 0
        if progress := store.load_progress():
            self._origin_s, state = progress
            self._forecaster.restore_state(state)

    def take(self, topic: str, payload: bytes, wall_s: float) -> None:
        """Store a message's content. A bad message is counted and logged, and changes nothing."""
        config = self._config
        try:
            if topic == Topics(config.site.name).weather:
                run = decode_weather(payload, config)
                delay_s = config.weather.delay.total_seconds() if config.weather else 0
                replaying = config.agent.clock == "data"
                self._store.add_weather(run, run.issued_s + delay_s if replaying else wall_s)
                return
            readings = decode_scada(payload, config)
        except BadMessageError as error:
            self._bad_message_count += 1
            log.warning("set aside a message on %s: %s", topic, error)
            return
        stamps_s = [reading.time_s for reading in readings if reading.signal == POWER]
        if stamps_s and config.agent.clock == "data":
            self._begin(min(stamps_s))
        self._store.add_readings(readings)
        self._newest_s = max([self._newest_s, *stamps_s])

    def due_forecasts(self, wall_s: float) -> Iterator[dict[str, Any]]:
        """A message for each step that has closed since the last call."""
        grid, closed_s = self._config.grid, self._newest_s
        if self._config.agent.clock == "wall":
            self._begin(wall_s)
            closed_s = max(min(closed_s, wall_s), wall_s - min(_GRACE_S, grid.step_s / 4))
        if self._origin_s is None or closed_s < self._origin_s + grid.step_s:
            return
        origins_s = grid.between(self._origin_s + 1, math.floor(closed_s) + 1)
        for row in range(len(origins_s)):
            self._origin_s = int(origins_s[row])
            from_s = self._origin_s - self._forecaster.lookback_s
            observations = self._store.observations(from_s, self._origin_s)
            forecasts = self._forecaster.forecast(observations, origins_s[row : row + 1])
            yield forecasts.message(0, self._config)
            self._store.save_progress(self._origin_s, self._forecaster.dump_state())

    def status(self, *, online: bool) -> dict[str, Any]:
        """The status message."""
        bundle, zone = self._forecaster.bundle, self._config.zone
        heard = math.isfinite(self._newest_s)
        return {
            "schema": 1,
            "site": self._config.site.name,
            "online": online,
            "model": bundle.id if bundle else None,
            "last_reading": format_time(self._newest_s, zone) if heard else None,
            "bad_messages": self._bad_message_count,
        }

    def _begin(self, now_s: float) -> None:
        """On a new store, start with the step that `now_s` lies in."""
        if self._origin_s is not None:
            return
        self._origin_s = self._config.grid.ceil(now_s) - self._config.grid.step_s
        if self._config.agent.warm_start:
            from windagent.service.warm_start import warm_start  # it brings pandas

            warm_start(self._store, self._config, now_s)
