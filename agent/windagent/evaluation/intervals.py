"""Scores of intervals: how often and how far they miss, and how wide they are."""

import math
from collections.abc import Mapping

import numpy as np

from windagent.common.arrays import Floats

EDGE_SHARE = 1e-6
"""A value this close to a bound, as a share of full scale, is inside: outputs are rounded."""

_CWC_PENALTY = 50
_LEAST_MISS_RATE = 1e-3


def interval_scores(
    lower: Floats, upper: Floats, actual: Floats, *, coverage: float, full_scale: float
) -> dict[str, float]:
    """Scores over the points that have an actual value; with none, the result is empty.

    With W the range of those values (full scale if they are all alike) and μ the `coverage`:

    - `picp`: the share of values inside their bounds.
    - `pinaw`: mean width / W.
    - `piee`: mean distance outside the bounds / W.
    - `cwc`: pinaw · (1 + [picp < μ] · exp(-50 (picp - μ))).
    - `winkler`: pinaw + 2 / (1 - μ) · piee, with μ at most 0.999.
    """
    known = np.isfinite(actual)
    if not known.any():
        return {}
    lower, upper, actual = lower[known], upper[known], actual[known]
    span = float(np.ptp(actual)) or full_scale
    outside = np.abs(actual - actual.clip(lower, upper))
    picp = float(np.mean(outside <= EDGE_SHARE * full_scale))
    pinaw, piee = float(np.mean(upper - lower)) / span, float(outside.mean()) / span
    return {
        "picp": picp,
        "pinaw": pinaw,
        "piee": piee,
        "cwc": pinaw * (1 + (picp < coverage) * math.exp(_CWC_PENALTY * (coverage - picp))),
        "winkler": pinaw + 2 / max(1 - coverage, _LEAST_MISS_RATE) * piee,
    }


def describe_intervals(figures: Mapping[str, float]) -> str:
    """The scores in a line."""
    return (
        f"PICP {figures['picp']:.3f}, PINAW {figures['pinaw']:.4f}, PIEE {figures['piee']:.5f}, "
        f"CWC {figures['cwc']:.4f}, Winkler {figures['winkler']:.4f}"
    )
