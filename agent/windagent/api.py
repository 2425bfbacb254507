"""Functions for notebooks, which take and give pandas tables."""

from datetime import datetime

import numpy as np
import pandas as pd

from windagent.config import SiteConfig
from windagent.evaluation.backtest import run_backtest
from windagent.evaluation.outcomes import Outcomes
from windagent.evaluation.table import columns
from windagent.forecast.bundle.loading import Bundle
from windagent.forecast.postprocess.bounds import Bounds
from windagent.history.load import load_history
from windagent.timeseries.times import parse_limit, parse_time


def read_history(site: SiteConfig) -> pd.DataFrame:
    """The site's cleaned signals in standard units (MW, m/s), indexed by the end of each step."""
    series = load_history(site).series
    index = pd.to_datetime(series.ends_s, unit="s", utc=True).tz_convert(site.zone).rename("time")
    return pd.DataFrame(series.values, index, list(series.names))


def backtest(
    site: SiteConfig, bundle: Bundle, *, start: str | datetime, until: str | datetime | None = None
) -> pd.DataFrame:
    """Forecasts from every origin from `start` and before `until`, one row a point, in MW.

    The columns are those of the backtest's CSV, then `quality`. `attrs["scores"]` has the scores,
    and `attrs["interval_scores"]` those of `lower` and `upper`, where there are such columns.
    """
    from_s, until_s = parse_time(start, site.zone), parse_limit(until, site.zone)
    return _table(run_backtest(site, bundle, load_history(site), from_s, until_s), bundle)


def predict(
    site: SiteConfig, bundle: Bundle, *, origin: str | datetime | None = None
) -> pd.DataFrame:
    """One forecast, laid out as `backtest`'s, from the last step that ended by `origin`.

    The default origin is the history's last step. No online correction has been learnt yet.
    """
    history = load_history(site)
    origin_s = site.grid.floor(
        history.series.last_s if origin is None else parse_time(origin, site.zone)
    )
    return _table(run_backtest(site, bundle, history, origin_s, origin_s + 1), bundle)


def _table(outcomes: Outcomes, bundle: Bundle) -> pd.DataFrame:
    table = pd.DataFrame(columns(outcomes))
    for name in ("origin", "time"):
        stamps = pd.to_datetime(table[name], unit="s", utc=True)
        table[name] = stamps.dt.tz_convert(outcomes.config.zone)
    qualities = [quality.value for quality in outcomes.forecasts.qualities]
    table["quality"] = np.repeat(qualities, outcomes.config.forecast.horizon)
    table.attrs["scores"] = outcomes.scores()
    if bounds := Bounds.of(outcomes.config, bundle):
        table.attrs["interval_scores"] = outcomes.interval_scores(bounds.coverage)
    return table
