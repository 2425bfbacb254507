"""A comparison of a Pareto front's members with the quantile intervals, on the same points."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windagent.common.arrays import Floats
from windagent.evaluation.intervals import interval_scores
from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.bundle.loading import Bundle
from windagent.forecast.observations import Observations
from windagent.forecast.quality import Quality
from windagent.forecast.windows import cut_windows

CENTRAL_INTERVALS = {0.5: ("p25", "p75"), 0.8: ("p10", "p90"), 0.9: ("p05", "p95")}
"""The published quantiles that bound each coverage."""

_MOST_ORIGINS = 8192


@dataclass(frozen=True)
class Tradeoff:
    """The `interval_scores` of each Pareto front member, and of the `CENTRAL_INTERVALS`."""

    members: list[dict[str, float]]
    quantiles: dict[float, dict[str, float]]

    @classmethod
    def of(cls, outcomes: Outcomes, bundle: Bundle, observations: Observations) -> Self | None:
        """Score the Pareto front's leads at origins that it serves; a long span is thinned evenly.

        It is None without a Pareto front, or without an outcome.
        """
        spec, front, forecasts = bundle.manifest.spec, bundle.manifest.front, outcomes.forecasts
        if front is None:
            return None
        columns = np.array(front.shape.leads) - 1
        served = np.isfinite(outcomes.last) & np.isfinite(outcomes.actual[:, columns]).any(axis=1)
        served &= np.array([quality is not Quality.FALLBACK for quality in forecasts.qualities])
        rows = np.flatnonzero(served)[:: served.sum() // _MOST_ORIGINS + 1]
        if not len(rows):
            return None
        windows = cut_windows(observations, spec, forecasts.origins_s[rows])
        cells, full_scale = np.ix_(rows, columns), spec.target.full_scale

        def score(bounds: Floats, coverage: float) -> dict[str, float]:
            lower, upper, actual = *bounds, outcomes.actual[cells]
            return interval_scores(lower, upper, actual, coverage=coverage, full_scale=full_scale)

        return cls(
            [score(bundle.bounds(windows, at), own.picp) for at, own in enumerate(front.members)],
            {
                coverage: score(np.array([forecasts.points[n][cells] for n in names]), coverage)
                for coverage, names in CENTRAL_INTERVALS.items()
            },
        )
