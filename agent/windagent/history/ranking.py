"""Ranking of turbines by their correlation with the farm's power (Liu et al., 2025)."""

import numpy as np

from windagent.common.progress import progress
from windagent.config import SiteConfig
from windagent.config.signals import may_be_several
from windagent.errors import ConfigError, DataError
from windagent.history import by_turbine
from windagent.history.findings import Findings
from windagent.history.readings import HistoryReadings
from windagent.timeseries.binning import to_series
from windagent.timeseries.signals import POWER

_FEWEST_REPORTED_SHARE = 0.5


@progress("ranking the turbines")
def rank_turbines(config: SiteConfig, until_s: float) -> dict[str, float]:
    """Pearson's correlation of each turbine's power with the farm's before `until_s`, best first.

    A turbine that reported for under half of that span, or never changed, is left out.
    """
    history = config.history
    several = any(map(may_be_several, config.signals[POWER].columns(POWER).values()))
    if history is None or not (several or history.turbine is not None or history.turbine_from_file):
        raise ConfigError("the history is not by turbine; set history.turbine to that column")
    if history.turbine_from_file is True:
        raise ConfigError(
            "turbines need names to be chosen by; in place of `true`, give "
            r"history.turbine_from_file a pattern that finds them, such as 'WTG(\d+)'"
        )
    measured = HistoryReadings(config, history, {POWER: config.signals[POWER]}, Findings())
    own, grid = measured.readings(POWER), config.grid
    farm, _ = by_turbine.farm_readings(own, grid, config.site.capacity_mw, measured.turbine_count)
    span_s = grid.ceil(farm.ends_s[0]), grid.ceil(farm.ends_s[-1])
    farm_mw = to_series({POWER: farm}, grid, *span_s).before(until_s)[POWER]

    correlations = {}
    for name, readings in zip(measured.rows.turbines, own, strict=True):
        turbine_mw = to_series({POWER: readings}, grid, *span_s).before(until_s)[POWER]
        both = np.isfinite(turbine_mw + farm_mw)
        pairs = np.stack([turbine_mw[both], farm_mw[both]])
        reported = both.sum() > _FEWEST_REPORTED_SHARE * np.isfinite(farm_mw).sum()
        if reported and np.ptp(pairs, axis=1).all():
            correlations[name] = float(np.corrcoef(pairs)[0, 1])
    if not correlations:
        raise DataError("no turbine's power varies over the span; give a later --until")
    return dict(sorted(correlations.items(), key=lambda item: -item[1]))
