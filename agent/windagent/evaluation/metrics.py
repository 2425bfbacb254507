"""Scores of forecasts against what happened."""

from collections.abc import Callable, Mapping

import numpy as np

from windagent.common.arrays import Flags, Floats
from windagent.evaluation.intervals import EDGE_SHARE
from windagent.forecast.distribution import CR_FLOOR_SHARE, LEVELS, PUBLISHED
from windagent.timeseries.signals import POWER
from windagent.timeseries.target import Target

_STEADY_SHARE = 0.0025


def scores(
    points: Mapping[str, Floats], actual: Floats, last: Floats, full_scale: float
) -> dict[str, float]:
    """Scores in percent, over the points that have an actual value and a reading at their origin.

    `points` and `actual` are [origin, lead]; `last` [origin] is what persistence says.
    Errors are shares of `full_scale`, pooled over leads; `cr` is the mean of each lead's.
    With no such point, the result is empty.
    """
    scored = np.isfinite(actual) & np.isfinite(last)[:, None]
    if not scored.any():
        return {}
    origin, _ = scored.nonzero()
    shares = actual[scored] / full_scale
    errors = {name: shares - values[scored] / full_scale for name, values in points.items()}
    rmse, persistence_rmse = _rms(errors["mean"]), _rms(shares - last[origin] / full_scale)

    figures = {
        "rmse": rmse,
        "persistence_rmse": persistence_rmse,
        "skill": 1 - rmse / persistence_rmse if persistence_rmse else 0.0,
        "mae": np.abs(errors["p50"]).mean(),
        "cr": cr_score(points["declared"], np.where(scored, actual, np.nan), full_scale),
        "pinball": np.mean([losses.mean() for losses in pinball_losses(errors)]),
        "coverage_90": np.mean(inside_90(errors)),
        "width_90": np.mean(errors["p05"] - errors["p95"]),
    }
    return {name: round(100 * float(value), 3) for name, value in figures.items()}


def cr_score(
    declared: Floats,
    actual: Floats,
    full_scale: float,
    total: Callable[[Floats], Floats] = lambda terms: terms.sum(axis=0),
) -> Floats:
    """The grid score CR of points [origin, lead], as a share. NaN points are left out.

    It is 1 - RMS(error / max(actual power, 0.2 capacity)), as the mean of each lead's. `total` sums
    over the origins, and may give several sums [..., lead], as a bootstrap does.
    """
    terms = ((declared - actual) / np.maximum(actual, CR_FLOOR_SHARE * full_scale)) ** 2
    counts = total(np.isfinite(terms) * 1.0)
    by_lead = np.sqrt(total(np.nan_to_num(terms)) / counts.clip(min=1))
    return np.asarray(1 - by_lead.sum(axis=-1) / (counts > 0).sum(axis=-1))


def pinball_losses(errors: Mapping[str, Floats]) -> list[Floats]:
    """Each published quantile's losses. `errors` are actual less forecast, over full scale."""
    return [
        np.maximum(LEVELS[level] * errors[name], (LEVELS[level] - 1) * errors[name])
        for name, level in PUBLISHED.items()
    ]


def inside_90(errors: Mapping[str, Floats]) -> Flags:
    """The points that the 90% interval held, from the same `errors`."""
    return (errors["p05"] >= -EDGE_SHARE) & (errors["p95"] <= EDGE_SHARE)


def barely_moved(values: Floats, full_scale: float) -> bool:
    """Whether the target stood still, as in a calm or an outage, so that skill means nothing."""
    known = values[np.isfinite(values)]
    return bool(len(known) and known.std() < _STEADY_SHARE * full_scale)


def describe(figures: Mapping[str, float], target: Target) -> str:
    """The main scores in a sentence."""
    if not figures:
        return "no forecast has an outcome to be scored on"
    rmse, persistence = figures["rmse"], figures["persistence_rmse"]
    if target.name == POWER:
        error = f"{rmse:.2f}% of capacity, against {persistence:.2f}%"
        grid_score = f" CR {figures['cr']:.1f}%;"
    else:
        per_percent = target.full_scale / 100
        error = f"{rmse * per_percent:.2f} {target.unit}, against {persistence * per_percent:.2f}"
        grid_score = ""
    return (
        f"RMSE {error} for persistence (skill {figures['skill']:.1f}%);{grid_score} "
        f"the 90% interval held {figures['coverage_90']:.1f}%"
    )


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))
