"""Forecasts from every origin of a past span, as the agent would have made them."""

from windagent.config import SiteConfig
from windagent.errors import ConfigError, DataError
from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.bundle import Bundle
from windagent.forecast.core import Forecaster
from windagent.forecast.results import Forecasts
from windagent.observations import Observations
from windagent.progress import progress
from windagent.times import format_time

_BATCH_ORIGINS = 1024


def run_backtest(
    config: SiteConfig, bundle: Bundle, observations: Observations, from_s: float, until_s: float
) -> Outcomes:
    """Forecast from each step end in [from_s, until_s) that the series spans, gaps included."""
    if until_s <= from_s:
        raise ConfigError("--until must be later than --from")
    series = observations.series
    origins_s = config.grid.between(max(from_s, series.first_s), min(until_s, series.last_s + 1))
    if not len(origins_s):
        first, last = (format_time(end_s, config.zone) for end_s in (series.first_s, series.last_s))
        raise DataError(f"the history runs from {first} to {last}; choose a span within that")
    forecaster = Forecaster(config, bundle)
    starts = range(0, len(origins_s), _BATCH_ORIGINS)
    batches = []
    with progress("backtest", len(starts)) as advance:
        for start in starts:
            batch_s = origins_s[start : start + _BATCH_ORIGINS]
            batches.append(forecaster.forecast(observations, batch_s))
            advance(format_time(int(batch_s[-1]), config.zone))
    return Outcomes.of(config, Forecasts.join(batches), series)
