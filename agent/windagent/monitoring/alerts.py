"""The agent's ramp alert, kept in the store."""

from typing import Any

from windagent.common.formats import Document
from windagent.config import SiteConfig
from windagent.forecast.postprocess.ramps import DIRECTIONS, window_s
from windagent.forecast.results import MESSAGE_SCHEMA, Forecasts
from windagent.monitoring.alert_rule import Alert, Level, alert_chances
from windagent.store.queries import Store
from windagent.timeseries.times import format_time

_KEY = "alert"


class _AlertState(Document):
    """The alert of each direction for one event, after the forecast from `origin_s`."""

    KIND = "windagent alert"

    event: tuple[float, int]
    origin_s: int | None = None
    changed_s: int = 0
    alerts: tuple[Alert, Alert] = (Alert(), Alert())


class Alerts:
    """The agent's ramp alert, for both directions.

    It follows every forecast of power, sent or not, and is committed together with them.
    """

    def __init__(self, config: SiteConfig, store: Store) -> None:
        self._config, self._store = config, store
        event = (config.ramps.share, window_s(config, config.ramps.alert_within))
        kept = store.recall_document(_KEY, _AlertState)
        self._state = kept if kept and kept.event == event else _AlertState(event=event)

    @property
    def origin_s(self) -> int | None:
        """The last origin that it has seen."""
        return self._state.origin_s

    @property
    def levels(self) -> list[Level]:
        """What it says of each direction."""
        return [alert.level for alert in self._state.alerts]

    def follow(self, forecasts: Forecasts) -> None:
        """Take the next forecasts of power."""
        for origin_s, chances in alert_chances(forecasts, self._config):
            after = tuple(
                alert.after(origin_s, chance, self._config.ramps)
                for alert, chance in zip(self._state.alerts, chances, strict=True)
            )
            same = self.levels == [each.level for each in after]
            changed_s = self._state.changed_s if same and self.origin_s is not None else origin_s
            self._state = self._state.but(origin_s=origin_s, changed_s=changed_s, alerts=after)
        self._store.remember(_KEY, self._state.to_json())

    def message(self) -> dict[str, Any]:
        """The alert as it is published."""
        state, (share, within_s) = self._state, self._state.event
        return {
            "schema": MESSAGE_SCHEMA,
            "site": self._config.site.name,
            "origin": format_time(state.changed_s, self._config.zone),
            "share": share,
            "within_s": within_s,
        } | dict(zip(DIRECTIONS, self.levels, strict=True))
