"""Rules that tell a measurement from a fault. History files and live data share them.

Every rule is causal: a value is judged only by what came up to it.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from windagent.arrays import Flags, Floats, Integers
from windagent.series import Series
from windagent.signals import POWER_KINDS, Kind
from windagent.times import DAY_S, HOUR_S

Faults = NDArray[np.uint8]

_POSSIBLE_RANGES = {
    Kind.WIND_SPEED: (0.0, 75.0),
    Kind.WIND_DIRECTION: (-360.0, 720.0),
    Kind.TEMPERATURE: (-70.0, 70.0),
    Kind.PRESSURE: (400.0, 1150.0),
    Kind.HUMIDITY: (0.0, 110.0),
    Kind.CURTAILED: (0.0, 1.0),
    Kind.OTHER: (-1e12, 1e12),
}
_POSSIBLE_SHARES_OF_CAPACITY = (-0.1, 1.5)

# What loggers write for "no value": rows of nines, and the ends of integer registers.
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)
_REGISTER_ENDS = (327.67, 327.68, 655.35, 3276.7, 3276.8, 6553.5, 32767, 32768, 65535)
_LEAST_BELIEVED = -999
_NEVER_POWER = (327.67, 655.35, 3276.7, 6553.5, 9999, 32767, 65535, 99999, 999999)

_SHORTEST_FREEZE_S = {
    Kind.POWER: 3 * HOUR_S,
    Kind.WIND_SPEED: 2 * HOUR_S,
    Kind.WIND_DIRECTION: 6 * HOUR_S,
    Kind.TEMPERATURE: 6 * HOUR_S,
    Kind.PRESSURE: 6 * HOUR_S,
    Kind.HUMIDITY: 6 * HOUR_S,
}
_SHORTEST_FREEZE_STEPS = 6
_CERTAIN_FREEZE_STEPS = 96
_HABIT_STEPS = 48
_BRIDGED_STEPS = 4
_CHANCE_OF_A_TRUE_RUN = 1e-9
_SAME = 1e-7

_IDLE_SHARE, _RATED_SHARE, _HELD_MARGIN_SHARE = 0.02, 0.9, 0.02
_CALM_MS = 0.5
_SATURATED_PERCENT = 99.0

LOOKBACK_STEPS = _CERTAIN_FREEZE_STEPS + _HABIT_STEPS + _BRIDGED_STEPS + 1
"""How many earlier steps `screen_series` needs to judge a step as it would in a long series."""


class Fault(IntEnum):
    """Why a value was set aside."""

    NONE = 0
    IMPOSSIBLE = 1
    SENTINEL = 2
    FROZEN = 3


def screen_readings(
    values: Floats, kind: Kind, capacity_mw: float, *, as_written: Floats | None = None
) -> tuple[Floats, Faults]:
    """Readings in standard units with faulty ones as NaN, and each one's `Fault`.

    `as_written` is the same readings before their unit was converted, where sentinels show.
    For one turbine's readings, give that turbine's capacity. An idle farm draws a little
    power; that counts as 0.
    """
    low, high = _possible_range(kind, capacity_mw)
    written = values if as_written is None else as_written
    faulty = (values < low) | (values > high)
    faults = faulty.astype(np.uint8)
    # A marker that the signal often reads, as 999 kW, is believed. Of a rarer one, losing the odd
    # true value does less harm than believing a false one, unless the farm is rated just that.
    suspect = faulty | (written <= _LEAST_BELIEVED)
    if kind is Kind.POWER:
        suspect |= np.isin(written, _NEVER_POWER) & (abs(values - capacity_mw) > _SAME)
    if suspect.any():
        sizes = abs(written[suspect]).clip(max=1e9).astype(float).round(2)
        suspect[suspect] = np.isin(sizes, (*_NINES, *_REGISTER_ENDS))
        faults[suspect] = Fault.SENTINEL
    kept = np.where(faults, np.nan, values)
    return (np.maximum(kept, 0) if kind in POWER_KINDS else kept), faults


def reading_screen(kind: Kind, capacity_mw: float) -> Callable[[float, float], float]:
    """`screen_readings` for one value and its written form, quick enough for live messages."""
    low, high = _possible_range(kind, capacity_mw)
    least = 0.0 if kind in POWER_KINDS else low
    markers = frozenset(_NEVER_POWER if kind is Kind.POWER else ())

    def screen(value: float, written: float) -> float:
        if not low <= value <= high:
            return np.nan
        if written > _LEAST_BELIEVED and written not in markers:
            return value if value > least else least
        values, as_written = np.array([[value], [written]])
        return float(screen_readings(values, kind, capacity_mw, as_written=as_written)[0][0])

    return screen


def _possible_range(kind: Kind, capacity_mw: float) -> tuple[float, float]:
    if kind in POWER_KINDS:
        low, high = _POSSIBLE_SHARES_OF_CAPACITY
        return low * capacity_mw, high * capacity_mw
    return _POSSIBLE_RANGES[kind]


def screen_series(
    series: Series, kinds: Mapping[str, Kind], capacity_mw: float
) -> tuple[Series, Faults]:
    """The series with frozen steps as NaN, and each value's `Fault`.

    A run of one value is set aside from the step at which it becomes too long to be chance,
    given how often the signal repeated itself before. Its earlier steps stay.
    """
    column_kinds = np.array([kinds[name] for name in series.names])
    frozen = np.zeros((2, *series.values.shape), bool)
    # Both the final mean and the mean at the close are judged against earlier final means,
    # which is all that the live agent has.
    candidates = np.stack([series.values, series.at_close])
    for kind in _SHORTEST_FREEZE_S.keys() & set(kinds.values()):
        shortest_steps = max(_SHORTEST_FREEZE_STEPS, _SHORTEST_FREEZE_S[kind] / series.grid.step_s)
        if not len(series) >= shortest_steps <= _CERTAIN_FREEZE_STEPS:
            continue
        columns = column_kinds == kind
        values = candidates[..., columns]
        if kind is Kind.POWER:
            steady = _power_may_be_steady(values, candidates, column_kinds, capacity_mw)
        else:
            steady = _weather_may_be_steady(values, kind, series.grid.step_s)
        frozen[..., columns] = _frozen(values, steady, kind, capacity_mw, shortest_steps)
    values, at_close = np.where(frozen, np.nan, candidates)
    faults = (frozen[0] * Fault.FROZEN).astype(np.uint8)
    return replace(series, values=values, at_close=at_close), faults


def _weather_may_be_steady(values: Floats, kind: Kind, step_s: int) -> Flags:
    if kind is Kind.WIND_SPEED:
        return values < _CALM_MS
    # A sensor that reads whole degrees can truly hold one for most of a day.
    coarse = _is_whole(values) & (_CERTAIN_FREEZE_STEPS * step_s < DAY_S)
    return coarse | ((values >= _SATURATED_PERCENT) & (kind is Kind.HUMIDITY))


def _power_may_be_steady(
    power_mw: Floats, signals: Floats, kinds: NDArray[np.str_], capacity_mw: float
) -> Flags:
    """Idle, at rated power, or held by a limit that one of the `signals` states."""
    steady = (power_mw < _IDLE_SHARE * capacity_mw) | (power_mw > _RATED_SHARE * capacity_mw)
    # Limits are read as they were at the close, so that one that settles late changes nothing.
    for column in np.flatnonzero(kinds != Kind.POWER):
        kind, control = kinds[column], signals[1, :, column, None]
        if kind == Kind.CURTAILED:
            steady |= control > 0
        elif kind in (Kind.SETPOINT, Kind.AVAILABLE_CAPACITY):
            steady |= abs(power_mw - control) <= _HELD_MARGIN_SHARE * capacity_mw
    return steady


def _is_round(values: Floats, kind: Kind, capacity_mw: float) -> Flags:
    """What a coarse sensor looks like, or a setpoint that nobody logged: whole MW or percent."""
    if kind is Kind.POWER:
        return _is_whole(values) | _is_whole(100 * values / capacity_mw)
    return _is_whole(values) & (kind is not Kind.WIND_SPEED)


def _is_whole(values: Floats) -> Flags:
    return abs(values - values.round()) < _SAME


def _frozen(
    candidates: Floats, steady: Flags, kind: Kind, capacity_mw: float, shortest_steps: float
) -> Flags:
    """Which of [final or at close, step, signal] prolong a run beyond belief.

    `steady` values may repeat for ever, and round ones until a freeze is certain.
    """
    before = _previous(candidates[0])
    repeats = (abs(candidates - before) < _SAME) & ~steady
    goes_on = repeats[0] | (np.isnan(candidates[0]) & np.isfinite(before))
    # Few signals ever hold a value for several steps, so the rest are spared the sums below.
    held = goes_on[3:] & goes_on[2:-1] & goes_on[1:-2] & goes_on[:-3]
    if not (repeats[:, 4:] & held[:-1]).any():
        return np.zeros(repeats.shape, bool)
    step = np.arange(len(before))[:, None]
    starts = np.maximum.accumulate(np.where(goes_on, 0, step), axis=0)
    starts = np.vstack([starts[:1], starts[:-1]])  # of the run that each step would prolong
    length = step - starts + 1

    comparable = np.isfinite(candidates[0] + before) & ~steady[0]
    habit = (_count_before(repeats[0], starts) + 1) / (_count_before(comparable, starts) + 2)
    unlikely = (length - 1) * np.log(habit) < np.log(_CHANCE_OF_A_TRUE_RUN)
    patient = _is_round(candidates, kind, capacity_mw)
    evident = (unlikely & (length >= shortest_steps) & ~patient) | (length >= _CERTAIN_FREEZE_STEPS)
    return np.asarray(repeats & evident)


def _previous(values: Floats) -> Floats:
    """Each step's latest earlier value, looking across short gaps."""
    previous = np.full(values.shape, np.nan)
    for lag in range(_BRIDGED_STEPS + 1, 0, -1):
        np.copyto(previous[lag:], values[:-lag], where=np.isfinite(values[:-lag]))
    return previous


def _count_before(flags: Flags, steps: Integers) -> Integers:
    """How many flags are up in the `_HABIT_STEPS` that end with each of `steps`."""
    totals = flags.cumsum(axis=0)
    totals[_HABIT_STEPS:] -= totals[:-_HABIT_STEPS].copy()
    return np.take_along_axis(totals, steps, axis=0)
