"""Drift monitoring of the model in service: its stored record, and its part of the status."""

import logging
from typing import Any

from windagent.config import SiteConfig
from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.results import Forecasts
from windagent.monitoring.drift import DriftRecord, ErrorSums, error_sums
from windagent.store.queries import Store
from windagent.timeseries.outages import Outages
from windagent.timeseries.series import Series
from windagent.timeseries.times import format_time

log = logging.getLogger(__name__)

_KEY, _EARLIER_KEY = "drift", "earlier drift"
_SLIPS = {"skill": "skill over persistence", "coverage_90": "the 90% interval's coverage"}


class DriftMonitor:
    """The monitor of model drift.

    It scores each stored forecast once its last outcome is known, so a restart reads only sums.
    """

    def __init__(self, config: SiteConfig, store: Store) -> None:
        self._config, self._store = config, store
        self._drift = store.recall_document(_KEY, DriftRecord)

    def observe(self, series: Series, sent: Forecasts, outages: Outages | None = None) -> None:
        """See one origin's forecast after it was sent, and the series up to it."""
        if sent.model is None:
            return
        config, origin_s, drift = self._config, int(sent.origins_s[-1]), self._drift
        if drift is None or drift.model != sent.model:
            drift = self._switch_to(sent.model, origin_s)
        earlier_s = origin_s - config.forecast.horizon * config.grid.step_s
        for message in self._store.forecasts(config.target.name, earlier_s, earlier_s):
            if message["model"] == drift.model:
                outcomes = Outcomes.of(config, Forecasts.from_messages([message], config), series)
                drift = drift.after(error_sums(outcomes, outages)[0], origin_s, config.grid.step_s)
        if drift.slipped_at_s == origin_s:
            log.warning("%s", _warning(drift))
        if drift != self._drift:
            self._drift = drift
            self._store.remember(_KEY, drift.to_json())

    def status(self, model: str | None) -> dict[str, Any] | None:
        """The `drift` object of the status message, once this model has made a forecast."""
        drift, zone = self._drift, self._config.zone
        if drift is None or drift.model != model:
            return None
        total = ErrorSums.total(drift.days)
        return {
            "warning": _warning(drift) if drift.slipped else None,
            "warned_from": format_time(drift.slipped_at_s, zone) if drift.slipped_at_s else None,
            "watched_from": format_time(drift.first_origin_s, zone),
            "days": len(drift.days),
            "skill": round(total.skill(), 1) if drift.days else None,
            "coverage_90": round(total.coverage_90(), 1) if drift.days else None,
        }

    def _switch_to(self, model: str, origin_s: int) -> DriftRecord:
        """A rollback takes up the earlier record, since the update is then still due."""
        earlier = self._store.recall_document(_EARLIER_KEY, DriftRecord)
        if self._drift:
            self._store.remember(_EARLIER_KEY, self._drift.to_json())
        if earlier and earlier.model == model:
            return earlier
        return DriftRecord(model=model, first_origin_s=origin_s)


def _warning(drift: DriftRecord) -> str:
    slips = " and ".join(_SLIPS[name] for name in drift.slipped)
    have = "have" if len(drift.slipped) > 1 else "has"
    return (
        f"an update is due: {slips} {have} slipped for days; "
        "check the signals and the weather feed, then run `windagent update`"
    )
