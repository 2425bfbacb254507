"""The grid score of each of the site's local days."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from windagent.common.arrays import Floats, Integers
from windagent.config import SiteConfig
from windagent.config.product import Product
from windagent.evaluation.metrics import cr_score
from windagent.evaluation.outcomes import Outcomes
from windagent.timeseries.times import local_date
from windagent.timeseries.times import midnight_s as midnight_s


@dataclass(frozen=True)
class Day:
    """One local day's scores, over all forecasts of steps ending after `start_s` and by `end_s`.

    `score` is a share, and is of `declared`; `rmse` and `bias` are of the mean, in the target's
    unit. All three are NaN without an outcome.
    """

    date: date
    start_s: int
    end_s: int
    step_count: int
    scored_steps: int
    score: float
    rmse: float
    bias: float

    @property
    def is_judged(self) -> bool:
        """Whether half of its steps have an outcome: a few hours do not stand for a day."""
        return 2 * self.scored_steps >= self.step_count > 0

    def is_below(self, threshold: float | None) -> bool:
        """Whether it is judged, and falls short."""
        return threshold is not None and self.is_judged and self.score < threshold


def score_days(outcomes: Outcomes, missing_s: Integers | None = None) -> list[Day]:
    """Each day from the first origin's to the last's, with any whose forecasts were never made.

    A day-ahead forecast counts for the day after its issue.
    """
    config, points, product = outcomes.config, outcomes.forecasts.points, outcomes.product
    origins_s, zone = outcomes.forecasts.origins_s, config.zone
    due_s = origins_s if missing_s is None else np.union1d(origins_s, missing_s)
    later = timedelta(1 if product.times else 0)
    first, last = (local_date(s, zone) + later for s in due_s[[0, -1]].tolist())
    counted = np.where(product.counted(origins_s), outcomes.actual, np.nan)
    reach_s = product.horizon * config.grid.step_s
    days = []
    for day in (first + timedelta(count) for count in range((last - first).days + 1)):
        start_s, end_s = midnight_s(day, zone), midnight_s(day + timedelta(1), zone)
        rows = slice(*np.searchsorted(origins_s, [start_s - reach_s, end_s]))
        ends_s, actual = outcomes.ends_s[rows], counted[rows]
        known = (ends_s > start_s) & (ends_s <= end_s) & np.isfinite(actual)
        figures = (np.nan, np.nan, np.nan)
        if known.any():
            errors = (points["mean"][rows] - actual)[known]
            of_day = np.where(known, actual, np.nan)
            score = grid_score(points["declared"][rows], of_day, config, product)
            figures = (score, float(np.sqrt(np.mean(errors**2))), float(errors.mean()))
        step_count = len(config.grid.between(start_s + 1, end_s + 1))
        days.append(Day(day, start_s, end_s, step_count, len(np.unique(ends_s[known])), *figures))
    return days


def grid_score(
    declared: Floats, actual: Floats, config: SiteConfig, product: Product | None = None
) -> float:
    """A product's `score` of points [origin, lead], as a share; 1 is perfect.

    With e the error, P the actual power and C the capacity:

    - `cr`: 1 - RMS(e / max(P, 0.2 C)), for intraday as the mean of each lead's.
    - `rmse`: 1 - RMS(e) / C.
    - `mae`: 1 - mean |e| / C.
    - `band`: the share of points with |e| at most `band` C.
    """
    known, full_scale = np.isfinite(actual), config.target.full_scale
    errors = np.abs(declared - actual) / full_scale
    product = product or config.product()
    match product.score:
        case "cr":
            if product.times:  # a day has one point at each lead
                declared, actual = declared.reshape(-1, 1), actual.reshape(-1, 1)
            return float(cr_score(declared, actual, full_scale))
        case "rmse":
            return float(1 - np.sqrt(np.mean(errors[known] ** 2)))
        case "mae":
            return float(1 - errors[known].mean())
        case "band":
            return float(np.mean(errors[known] <= product.band))
