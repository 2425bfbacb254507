"""The agent's ramp alert, kept in the store with what the broker is known to hold of it."""

import json
import logging
from typing import Any

from windagent.config import SiteConfig
from windagent.errors import FormatError
from windagent.forecast.alert import Alert, alert_chances
from windagent.forecast.ramps import DIRECTIONS, window_s
from windagent.forecast.results import MESSAGE_SCHEMA, Forecasts
from windagent.formats import Document
from windagent.service.store import Store
from windagent.times import format_time

log = logging.getLogger(__name__)

UNSURE = "unsure"
_KEY = "alert"


class _State(Document):
    """The alert of each direction for one event, after the forecast from `origin_s`."""

    KIND = "windagent alert"
    VERSION = 1

    event: tuple[float, int]
    origin_s: int | None = None
    changed_s: int = 0
    alerts: tuple[Alert, Alert] = (Alert(), Alert())
    told: str | None = None


class Alerts:
    """Follows every forecast of power, sent or not. It is committed together with them."""

    def __init__(self, config: SiteConfig, store: Store) -> None:
        self._config, self._store = config, store
        event = (config.ramps.share, window_s(config, config.ramps.alert_within))
        self._state = _State(event=event)
        if isinstance(stored := store.recall(_KEY), bytes):
            try:
                kept = _State.from_json(stored, source="the stored alert")
                self._state = kept if kept.event == event else _State(event=event, told=kept.told)
            except FormatError as error:
                log.warning("%s; it starts afresh", error)

    @property
    def origin_s(self) -> int | None:
        """The last origin that it has seen."""
        return self._state.origin_s

    @property
    def told(self) -> str | None:
        """The `gist` that the broker retains; `UNSURE` if that is not known; None if nothing."""
        return self._state.told

    def note_told(self, told: str | None) -> None:
        """Set `told`."""
        self._keep(told=told)

    def doubt_told(self) -> None:
        """Have the alert sent again, since the broker may hold another."""
        if self.told is not None:
            self.note_told(UNSURE)

    def follow(self, forecasts: Forecasts) -> None:
        """Take the next forecasts of power."""
        for origin_s, chances in alert_chances(forecasts, self._config):
            before = self._state.alerts
            after = tuple(
                alert.after(origin_s, chance, self._config.ramps)
                for alert, chance in zip(before, chances, strict=True)
            )
            same = [each.level for each in before] == [each.level for each in after]
            changed_s = self._state.changed_s if same and self.origin_s is not None else origin_s
            self._keep(origin_s=origin_s, changed_s=changed_s, alerts=after)

    def message(self) -> dict[str, Any]:
        """The alert as it is published."""
        state, (share, within_s) = self._state, self._state.event
        return {
            "schema": MESSAGE_SCHEMA,
            "site": self._config.site.name,
            "origin": format_time(state.changed_s, self._config.zone),
            "share": share,
            "within_s": within_s,
        } | {name: alert.level.value for name, alert in zip(DIRECTIONS, state.alerts, strict=True)}

    def gist(self) -> str:
        """All whose change is worth a message."""
        config, levels = self._config, [alert.level for alert in self._state.alerts]
        return json.dumps([config.site.name, config.agent.flat_topics, self._state.event, levels])

    def _keep(self, **changes: object) -> None:
        self._state = self._state.model_copy(update=changes)
        self._store.remember(_KEY, self._state.to_json())
