"""Scores of forecasts against what happened."""

import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from windagent.common.arrays import Flags, Floats
from windagent.evaluation.intervals import EDGE_SHARE
from windagent.forecast.distribution import CR_FLOOR_SHARE
from windagent.timeseries.signals import POWER
from windagent.timeseries.target import Target

_STEADY_SHARE = 0.0025


def scores(
    points: Mapping[str, Floats],
    actual: Floats,
    last: Floats,
    full_scale: float,
    baseline: str = "persistence",
) -> dict[str, float]:
    """Scores in percent, over the points that have an actual value and a baseline.

    `points` and `actual` are [origin, lead]; `last` [origin] is what the `baseline` says.
    Errors are shares of `full_scale`, pooled over leads; `cr` is the mean of each lead's.
    With no such point, the result is empty. A score whose quantile is not published is left out.
    """
    scored = np.isfinite(actual) & np.isfinite(last)[:, None]
    if not scored.any():
        return {}
    origin, _ = scored.nonzero()
    shares = actual[scored] / full_scale
    errors = {name: shares - values[scored] / full_scale for name, values in points.items()}
    rmse, baseline_rmse = rms(errors["mean"]), rms(shares - last[origin] / full_scale)

    figures = {
        "rmse": rmse,
        f"{baseline}_rmse": baseline_rmse,
        "skill": 1 - rmse / baseline_rmse if baseline_rmse else 0.0,
        **({"mae": np.abs(errors["p50"]).mean()} if "p50" in errors else {}),
        "cr": cr_score(points["declared"], np.where(scored, actual, np.nan), full_scale),
        "pinball": np.mean([losses.mean() for losses in pinball_losses(errors)]),
    }
    if errors.keys() >= {"p05", "p95"}:
        figures["coverage_90"] = np.mean(inside_90(errors))
        figures["width_90"] = np.mean(errors["p05"] - errors["p95"])
    return {name: round(100 * float(value), 3) for name, value in figures.items()}


def levels_among(names: Iterable[str]) -> dict[str, float]:
    """The level of each name that is a quantile's, such as `p05`."""
    return {name: int(name[1:]) / 100 for name in names if re.fullmatch(r"p\d\d", name)}


def cr_score(
    declared: Floats,
    actual: Floats,
    full_scale: float | Floats,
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
        np.maximum(level * errors[name], (level - 1) * errors[name])
        for name, level in levels_among(errors).items()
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
    baseline = "persistence" if "persistence_rmse" in figures else "climatology"
    rmse, simple = figures["rmse"], figures[f"{baseline}_rmse"]
    if target.name == POWER:
        error = f"{rmse:.2f}% of capacity, against {simple:.2f}%"
        grid_score = f"; CR {figures['cr']:.1f}%"
    else:
        per_percent = target.full_scale / 100
        error = f"{rmse * per_percent:.2f} {target.unit}, against {simple * per_percent:.2f}"
        grid_score = ""
    held = figures.get("coverage_90")
    interval = "" if held is None else f"; the 90% interval held {held:.1f}%"
    return f"RMSE {error} for {baseline} (skill {figures['skill']:.1f}%){grid_score}{interval}"


def rms(errors: Floats) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(errors**2)))
