"""The data of the monthly report: stored forecasts, actual values, and missed deliveries."""

from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from windagent.archive import tables
from windagent.common.arrays import Integers
from windagent.config import SiteConfig
from windagent.errors import ConfigError, DataError
from windagent.evaluation.days import midnight_s
from windagent.evaluation.delivery import Delivery
from windagent.evaluation.outcomes import Outcomes
from windagent.evaluation.wording import duration, moment
from windagent.forecast.results import Forecasts
from windagent.store.lateness import was_late
from windagent.store.queries import Store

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
    grid = config.grid
    with closing(Store(config, read_only=True)) as store:
        if (span_s := store.span_s("forecasts")) is None:
            raise DataError("the agent has stored no forecast yet; let it run for a step")
        # The newest row is no guide to the time: a wrong clock may have left it far ahead.
        oldest_s, newest_s = span_s[0], store.recall("published") or span_s[1]
        is_replay = config.agent.clock == "data"
        due_s = newest_s if is_replay else max(newest_s, grid.floor(now_s) - grid.step_s)
        ended = _before(_month_of(due_s + grid.step_s, config))
        for month in [first_day] if first_day else [ended, _month_of(newest_s, config)]:
            steps_s = grid.between(*(midnight_s(d, config.zone) for d in (month, _after(month))))
            if stored := tables.stored_forecasts(config, store, int(steps_s[0]), int(steps_s[-1])):
                break
        else:
            first, last = (moment(time_s, config) for time_s in span_s)
            raise DataError(
                f"the store has no forecast of {config.target.name} in {month:%Y-%m}; "
                f"its first is from {first} and its last from {last}, so choose another --month"
            )
        owed_s = steps_s[(steps_s >= oldest_s) & (steps_s <= due_s)]
        outcomes = _outcomes(config, store, stored.forecasts)
        delivery = _delivery(config, store, stored, owed_s, due_s)

    cautions = []
    if oldest_s > steps_s[0]:
        cautions.append(_late_start(config, oldest_s, newest_s))
    if due_s < steps_s[-1]:
        cautions.append("the month has not ended, so these figures will change")
    if newest_s < min(steps_s[-1], due_s):
        cautions.append(
            f"the store ends at {moment(newest_s, config)}, and all that was due since "
            "then counts as missing; is the agent running, and is this its present database?"
        )
    return Month(month, outcomes, delivery, cautions)


def _outcomes(config: SiteConfig, store: Store, forecasts: Forecasts) -> Outcomes:
    series = tables.series_around(config, store, *forecasts.origins_s[[0, -1]].tolist())
    outcomes = Outcomes.of(config, forecasts, tables.screened(config, series))
    # A forecast from before the horizon was lengthened lacks the later leads.
    actual = np.where(np.isfinite(forecasts.points["mean"]), outcomes.actual, np.nan)
    return replace(outcomes, actual=actual)


def _delivery(
    config: SiteConfig, store: Store, stored: tables.StoredForecasts, owed_s: Integers, due_s: float
) -> Delivery:
    target, made_s = config.target.name, stored.forecasts.origins_s
    waiting_s = [one.origin_s for one in store.unsent(store.unsent_count()) if one.target == target]
    unsent = np.isin(made_s, waiting_s) & (made_s < due_s)  # the newest may be on its way
    late = was_late(store, target, made_s) & ~unsent
    return Delivery(np.setdiff1d(owed_s, made_s), made_s[late], made_s[unsent], stored.models)


def _late_start(config: SiteConfig, oldest_s: float, newest_s: float) -> str:
    kept_s = config.agent.retention.total_seconds()
    is_pruned = newest_s - oldest_s >= kept_s - config.grid.step_s
    cause = f", as agent.retention is {duration(kept_s)}" if is_pruned else ""
    return (
        f"the stored forecasts begin at {moment(oldest_s, config)}{cause}; "
        "the month before then is neither scored nor counted as missing"
    )


def _month_of(time_s: float, config: SiteConfig) -> date:
    return datetime.fromtimestamp(time_s, config.zone).date().replace(day=1)


def _before(first_day: date) -> date:
    return (first_day - timedelta(1)).replace(day=1)


def _after(first_day: date) -> date:
    return (first_day + timedelta(31)).replace(day=1)
