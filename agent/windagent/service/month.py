"""A month of the agent's stored forecasts, beside what happened and what was due."""

from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from windagent.config import SiteConfig
from windagent.errors import ConfigError, DataError
from windagent.evaluation.days import midnight_s
from windagent.evaluation.delivery import Delivery
from windagent.evaluation.outcomes import Outcomes
from windagent.service import archive
from windagent.service.store import Store
from windagent.times import DAY_S, format_time

_YEARS = range(1971, 9000)


@dataclass(frozen=True)
class Month:
    """The forecasts whose origins lie in a local month. `cautions` say what part it lacks."""

    first_day: date
    outcomes: Outcomes
    delivery: Delivery
    cautions: list[str]


def parse_month(text: str) -> date:
    """The first day of a month that is written as 2026-03."""
    try:
        first_day = date.fromisoformat(f"{text.strip()}-01")
    except ValueError:
        first_day = date.min
    if first_day.year not in _YEARS:
        raise ConfigError(f"'{text}' is not a month; write it as 2026-03")
    return first_day


def read_month(config: SiteConfig, first_day: date | None, now_s: float) -> Month:
    """Read a month beside a running agent.

    The default is the last month that has ended, or if that has no forecast, the newest's month.
    """
    grid, zone = config.grid, config.zone
    with closing(Store(config, read_only=True)) as store:
        if (span_s := store.span_s("forecasts")) is None:
            raise DataError("the agent has stored no forecast yet; let it run for a step")
        # The newest row is no guide to the time: a wrong clock may have left it far ahead.
        oldest_s, newest_s = span_s[0], store.recall("published") or span_s[1]
        due_s = newest_s if config.agent.clock == "data" else max(newest_s, now_s - grid.step_s)
        latest = [
            _month_before(_month_of(due_s + grid.step_s, config)),
            _month_of(newest_s, config),
        ]
        for month in [first_day] if first_day else latest:
            from_s, until_s = midnight_s(month, zone), midnight_s(_month_after(month), zone)
            last_s = grid.ceil(until_s) - grid.step_s
            if stored := archive.stored_forecasts(config, store, grid.ceil(from_s), last_s):
                break
        else:
            first, last = (format_time(time_s, zone) for time_s in span_s)
            raise DataError(
                f"the store has no forecast of {config.target.name} in {month:%Y-%m}; "
                f"its forecasts run from {first} to {last}, so choose a --month within that"
            )
        forecasts, origins_s = stored.forecasts, stored.forecasts.origins_s
        series = archive.series_around(config, store, int(origins_s[0]), int(origins_s[-1]))
        waiting = store.unsent(store.unsent_count())

    outcomes = Outcomes.of(config, forecasts, archive.screened(config, series))
    # A forecast from before the horizon was lengthened lacks the later leads.
    actual = np.where(np.isfinite(forecasts.points["mean"]), outcomes.actual, np.nan)
    owed_s = grid.between(max(from_s, oldest_s), min(until_s, due_s + 1))
    unsent_s = [each.origin_s for each in waiting if each.target == config.target.name]
    overdue_s = origins_s[np.isin(origins_s, unsent_s) & (origins_s < due_s)]
    delivery = Delivery(np.setdiff1d(owed_s, origins_s), overdue_s, stored.models)

    cautions = []
    if oldest_s > grid.ceil(from_s):
        cautions.append(_late_start(config, oldest_s, newest_s))
    if due_s < last_s:
        cautions.append("the month has not ended, so these figures will change")
    if newest_s < min(last_s, grid.floor(due_s)):
        cautions.append(
            f"the store ends at {format_time(newest_s, zone)}, and all that was due since then "
            "counts as missing; is the agent running, and is this its present database?"
        )
    return Month(month, replace(outcomes, actual=actual), delivery, cautions)


def _late_start(config: SiteConfig, oldest_s: float, newest_s: float) -> str:
    kept_s = config.agent.retention.total_seconds()
    is_pruned = newest_s - oldest_s >= kept_s - config.grid.step_s
    cause = f", as agent.retention is {kept_s / DAY_S:g} d" if is_pruned else ""
    return (
        f"the stored forecasts begin at {format_time(oldest_s, config.zone)}{cause}; "
        "the month before then is neither scored nor counted as missing"
    )


def _month_of(time_s: float, config: SiteConfig) -> date:
    return datetime.fromtimestamp(time_s, config.zone).date().replace(day=1)


def _month_before(first_day: date) -> date:
    return (first_day - timedelta(1)).replace(day=1)


def _month_after(first_day: date) -> date:
    return (first_day + timedelta(31)).replace(day=1)
