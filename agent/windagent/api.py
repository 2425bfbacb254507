"""Functions for notebooks, which take and give pandas tables."""

from datetime import datetime

import numpy as np
import pandas as pd

from windagent.config import SiteConfig
from windagent.evaluation.backtest import forecast_once, run_backtest
from windagent.evaluation.costs import Bill
from windagent.evaluation.outcomes import Outcomes
from windagent.evaluation.table import columns
from windagent.forecast.bundle.loading import Bundle
from windagent.forecast.postprocess.bounds import Bounds
from windagent.history.load import load_history
from windagent.timeseries.times import parse_limit, parse_time


def read_history(site: SiteConfig) -> pd.DataFrame:
    """Read a site's history files into a clean, regular table.

    Args:
        site: The site, from `load_site`.

    Returns:
        The mean of each signal over each step, in standard units such as MW and m/s. The index is
        the end of the step, in the site's time zone. Missing and faulty values are NaN.

    Raises:
        DataError: A file cannot be read.

    Example:
        >>> import windagent
        >>> list(windagent.read_history(windagent.load_site("site.yaml")))
        ['power', 'wind_speed', 'wind_direction']
    """
    series = load_history(site).series
    index = pd.to_datetime(series.ends_s, unit="s", utc=True).tz_convert(site.zone).rename("time")
    return pd.DataFrame(series.values, index, list(series.names))


def backtest(
    site: SiteConfig,
    bundle: Bundle,
    *,
    start: str | datetime,
    until: str | datetime | None = None,
    product: str = "intraday",
) -> pd.DataFrame:
    """Forecast from every origin of a past span, exactly as the agent would have done.

    Args:
        site: The site, from `load_site`.
        bundle: The model, from `load_bundle` or `windagent_export.export`.
        start: The first origin. A time without an offset is in the site's zone.
        until: Origins lie before this time. The default is the end of the history.
        product: `intraday` or `day-ahead`.

    Returns:
        One row for each origin and lead, in MW. The columns are those of the backtest's CSV file,
        and then `quality`. `attrs["scores"]` has the scores in percent. Where there are `lower`
        and `upper` columns, `attrs["interval_scores"]` has theirs. With a tariff,
        `attrs["costs"]` has the cost of `declared`, and of each forecast that it is compared with.

    Raises:
        ConfigError: The bundle does not fit the site, or either lacks the product.
        DataError: The history has no step in the span.

    Example:
        >>> import windagent
        >>> site, bundle = windagent.load_site("site.yaml"), windagent.load_bundle("bundle")
        >>> table = windagent.backtest(site, bundle, start="2025-01-14")
        >>> scores = table.attrs["scores"]
        >>> scores["rmse"] < scores["persistence_rmse"]
        True
    """
    from_s, until_s = parse_time(start, site.zone), parse_limit(until, site.zone)
    return _table(run_backtest(site, bundle, load_history(site), from_s, until_s, product), bundle)


def predict(
    site: SiteConfig,
    bundle: Bundle,
    *,
    origin: str | datetime | None = None,
    product: str = "intraday",
) -> pd.DataFrame:
    """Make one forecast from the history files, without online corrections.

    Args:
        site: The site, from `load_site`.
        bundle: The model, from `load_bundle` or `windagent_export.export`.
        origin: Forecast from the product's last origin by this time. The default is the last one
            that the files allow.
        product: `intraday` or `day-ahead`.

    Returns:
        One row for each lead, with the columns of `backtest`.

    Raises:
        ConfigError: The bundle does not fit the site, or either lacks the product.
        DataError: The origin lies outside the history.

    Example:
        >>> import windagent
        >>> site, bundle = windagent.load_site("site.yaml"), windagent.load_bundle("bundle")
        >>> table = windagent.predict(site, bundle, origin="2025-01-14T10:20")
        >>> list(table["time"].dt.strftime("%H:%M"))
        ['10:30', '10:45']
    """
    site.product(product)
    at_s = None if origin is None else parse_time(origin, site.zone)
    return _table(forecast_once(site, bundle, load_history(site), product, at_s), bundle)


def _table(outcomes: Outcomes, bundle: Bundle) -> pd.DataFrame:
    table = pd.DataFrame(columns(outcomes))
    for name in ("origin", "time"):
        timestamps = pd.to_datetime(table[name], unit="s", utc=True)
        table[name] = timestamps.dt.tz_convert(outcomes.config.zone)
    covered = outcomes.product.covered(outcomes.forecasts.origins_s)
    qualities = [quality.value for quality in outcomes.forecasts.qualities]
    table["quality"] = np.repeat(qualities, covered.sum(axis=1))
    table.attrs["scores"] = outcomes.scores()
    if bill := Bill.of(outcomes):
        table.attrs["costs"] = {"declared": bill.declared} | bill.others
    if bounds := Bounds.of(outcomes.config, bundle, outcomes.forecasts.product):
        table.attrs["interval_scores"] = outcomes.interval_scores(bounds.coverage)
    return table
