"""The backtest: forecasts from every origin of a past span, as the agent would make them."""

from windagent.common.progress import progress
from windagent.config import SiteConfig
from windagent.errors import ConfigError, DataError
from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.bundle.loading import Bundle
from windagent.forecast.forecaster import Forecaster
from windagent.forecast.observations import Observations
from windagent.forecast.results import Forecasts
from windagent.timeseries.times import format_time, parse_time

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


def leak_warnings(outcomes: Outcomes, bundle: Bundle) -> list[str]:
    """A sentence for each part of the bundle that has seen some of the backtest's span."""
    seen_until = {"model": bundle.manifest.trained_until}
    if front := bundle.manifest.front:
        seen_until["front"] = front.validated_until
    return [
        f"the {part} has seen data up to {until}, so these scores flatter it"
        for part, until in seen_until.items()
        if outcomes.forecasts.origins_s[0] < parse_time(until, outcomes.config.zone)
    ]
