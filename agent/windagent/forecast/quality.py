"""Whether the inputs at an origin support a forecast, and how well."""

from enum import StrEnum

import numpy as np

from windagent.common.arrays import Flags
from windagent.forecast.spec import ModelSpec
from windagent.forecast.windows import Windows

FEWEST_MEASURED_STEPS = 4


class Quality(StrEnum):
    """How far a forecast can be trusted."""

    GOOD = "good"
    DEGRADED = "degraded"
    FALLBACK = "fallback"


def fallback_reasons(windows: Windows, spec: ModelSpec) -> dict[str, Flags]:
    """Reasons not to use the model at all, each with the origins that it holds for."""
    measured = np.isfinite(windows.history[..., 0])
    if np.count_nonzero(measured) == measured.size and spec.context >= FEWEST_MEASURED_STEPS:
        return {}
    return {
        f"too little {spec.target.name} data": measured.sum(axis=1) < FEWEST_MEASURED_STEPS,
        f"no recent {spec.target.name} data": ~measured[:, -spec.horizon :].any(axis=1),
    }


def degraded_reasons(windows: Windows, spec: ModelSpec) -> dict[str, Flags]:
    """Reasons why the model works from less than it should, each with its origins."""
    missing = np.isnan(windows.history)
    ahead = np.isnan(windows.weather[:, spec.context : spec.context + spec.horizon, :-1])
    if not np.count_nonzero(missing) and not np.count_nonzero(ahead):
        return {}
    reasons = {f"{spec.target.name} history has gaps": 2 * missing[..., 0].sum(1) > spec.context}
    for column, signal in enumerate(spec.signals):
        reasons[f"{signal.name} is late or missing"] = missing[:, -1, column]
    for column, signal in enumerate(spec.weather):
        reasons[f"weather {signal.name} is late or missing"] = ahead[..., column].any(axis=1)
    return reasons
