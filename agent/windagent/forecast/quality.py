"""The quality flag of a forecast, and its reasons, judged by the inputs at the origin."""

from collections.abc import Mapping, Sequence
from enum import StrEnum, auto
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from windagent.common.arrays import Flags
from windagent.forecast.spec import ModelSpec
from windagent.forecast.windows import Windows

FEWEST_MEASURED_STEPS = 4


class Quality(StrEnum):
    """A forecast's quality flag: how far it can be trusted."""

    GOOD = "good"
    DEGRADED = "degraded"
    FALLBACK = "fallback"


class ReasonCode(StrEnum):
    """The stable name of a reason why a forecast is not `good`. Programs go by these."""

    NO_MODEL = auto()
    MODEL_FAILED = auto()
    TOO_LITTLE_DATA = auto()
    NO_RECENT_DATA = auto()
    HISTORY_GAPS = auto()
    SIGNAL_MISSING = auto()
    WEATHER_MISSING = auto()
    WEATHER_ENDS = auto()
    WEATHER_OLD = auto()
    LEAD_UNTRAINED = auto()
    TURBINES_ESTIMATED = auto()
    UNKNOWN = auto()  # of a stored forecast that has no codes


class Reason(NamedTuple):
    """A reason why a forecast is not `good`: its code, and its text for a person."""

    code: str
    text: str


def reasons_of(message: Mapping[str, Any]) -> tuple[Reason, ...]:
    """The reasons in a forecast message."""
    codes = message.get("reason_codes") or repeat(ReasonCode.UNKNOWN)
    return tuple(map(Reason, codes, message.get("reasons", ())))


def reason_fields(reasons: Sequence[Reason]) -> dict[str, list[str]]:
    """Reasons as the two fields of a message."""
    return {"reasons": [r.text for r in reasons], "reason_codes": [str(r.code) for r in reasons]}


def fallback_reasons(windows: Windows, spec: ModelSpec) -> dict[Reason, Flags]:
    """Reasons not to use the model at all, each with the origins that it holds for."""
    measured = np.isfinite(windows.history[..., 0])
    if np.count_nonzero(measured) == measured.size and spec.context >= FEWEST_MEASURED_STEPS:
        return {}
    few = Reason(ReasonCode.TOO_LITTLE_DATA, f"too little {spec.target.name} data")
    old = Reason(ReasonCode.NO_RECENT_DATA, f"no recent {spec.target.name} data")
    return {
        few: measured.sum(axis=1) < FEWEST_MEASURED_STEPS,
        old: ~measured[:, -spec.horizon :].any(axis=1),
    }


def degraded_reasons(windows: Windows, spec: ModelSpec) -> dict[Reason, Flags]:
    """Reasons why the model works from less than it should, each with its origins."""
    missing = np.isnan(windows.history)
    ahead = np.isnan(windows.weather[:, spec.context : spec.context + spec.horizon, :-1])
    if not np.count_nonzero(missing) and not np.count_nonzero(ahead):
        return {}
    gaps = Reason(ReasonCode.HISTORY_GAPS, f"{spec.target.name} history has gaps")
    reasons = {gaps: 2 * missing[..., 0].sum(1) > spec.context}
    for column, signal in enumerate(spec.signals):
        late = Reason(ReasonCode.SIGNAL_MISSING, f"{signal.name} is late or missing")
        reasons[late] = missing[:, -1, column]
    for column, signal in enumerate(spec.weather):
        late = Reason(ReasonCode.WEATHER_MISSING, f"weather {signal.name} is late or missing")
        reasons[late] = ahead[..., column].any(axis=1)
    return reasons
