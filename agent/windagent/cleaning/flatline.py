"""Flatline detection: tells a frozen sensor from a steady signal, using only past values."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from windagent.cleaning.curtailment import LARGEST_CURTAILED_SHARE
from windagent.common.arrays import Flags, Floats, Integers
from windagent.timeseries.series import Series
from windagent.timeseries.signals import Kind
from windagent.timeseries.times import DAY_S, HOUR_S

_SHORTEST_FLATLINE_S = {
    Kind.POWER: 3 * HOUR_S,
    Kind.WIND_SPEED: 2 * HOUR_S,
    Kind.WIND_DIRECTION: 6 * HOUR_S,
    Kind.TEMPERATURE: 6 * HOUR_S,
    Kind.PRESSURE: 6 * HOUR_S,
    Kind.HUMIDITY: 6 * HOUR_S,
}
_SHORTEST_STEPS = 6
_CERTAIN_FLATLINE_STEPS = 96
_BASELINE_STEPS = 48
_BRIDGED_STEPS = 4
_CHANCE_OF_A_TRUE_RUN = 1e-9
SAME = 1e-7
"""Values that lie closer than this are one value."""

_IDLE_SHARE, _RATED_SHARE, _HELD_MARGIN_SHARE = 0.02, 0.9, 0.02
_CALM_MS = 0.5
_SATURATED_PERCENT = 99.0

LOOKBACK_STEPS = _CERTAIN_FLATLINE_STEPS + _BASELINE_STEPS + _BRIDGED_STEPS + 1
"""How many earlier steps `frozen_steps` needs to judge a step as it would in a long series."""


def layers(series: Series) -> Floats:
    """A series' [final or at close, step, signal], with one layer if nothing in it settles late."""
    if series.at_close is series.values:
        return series.values[None]
    return np.stack([series.values, series.at_close])


def frozen_steps(series: Series, kinds: Mapping[str, Kind], capacity_mw: float) -> Flags:
    """Which values are frozen: [final or at close, step, signal].

    A run of one value is frozen from the step at which it becomes too long to be chance,
    given how often the signal repeated itself before. Its earlier steps are not.
    """
    column_kinds = np.array([kinds[name] for name in series.names])
    # Both the final mean and the mean at the close are judged against earlier final means,
    # which is all that the live agent has.
    candidates = layers(series)
    frozen = np.zeros(candidates.shape, bool)
    for kind in _SHORTEST_FLATLINE_S.keys() & set(kinds.values()):
        shortest_steps = max(_SHORTEST_STEPS, _SHORTEST_FLATLINE_S[kind] / series.grid.step_s)
        if not len(series) >= shortest_steps <= _CERTAIN_FLATLINE_STEPS:
            continue
        columns = slice(None) if (column_kinds == kind).all() else column_kinds == kind
        values = candidates[..., columns]
        if kind is Kind.POWER:
            steady = _power_may_be_steady(values, candidates, column_kinds, capacity_mw)
        else:
            steady = _weather_may_be_steady(values, kind, series.grid.step_s)
        frozen[..., columns] = _frozen(values, steady, kind, capacity_mw, shortest_steps)
    return np.broadcast_to(frozen, (2, *series.values.shape))


def _weather_may_be_steady(values: Floats, kind: Kind, step_s: int) -> Flags:
    if kind is Kind.WIND_SPEED:
        return values < _CALM_MS
    # A sensor that reads whole degrees can truly hold one for most of a day.
    coarse = _is_whole(values) & (_CERTAIN_FLATLINE_STEPS * step_s < DAY_S)
    return coarse | ((values >= _SATURATED_PERCENT) & (kind is Kind.HUMIDITY))


def _power_may_be_steady(
    power_mw: Floats, signals: Floats, kinds: NDArray[np.str_], capacity_mw: float
) -> Flags:
    """Idle, at rated power, or held by a limit that one of the `signals` states."""
    steady = (power_mw < _IDLE_SHARE * capacity_mw) | (power_mw > _RATED_SHARE * capacity_mw)
    # Limits are read as they were at the close, so that one that settles late changes nothing.
    for column in np.flatnonzero(kinds != Kind.POWER):
        kind, control = kinds[column], signals[-1, :, column, None]
        if kind == Kind.CURTAILED:
            steady |= control > LARGEST_CURTAILED_SHARE
        elif kind in (Kind.SETPOINT, Kind.AVAILABLE_CAPACITY):
            steady |= abs(power_mw - control) <= _HELD_MARGIN_SHARE * capacity_mw
    return steady


def _is_round(values: Floats, kind: Kind, capacity_mw: float) -> Flags:
    """What a coarse sensor looks like, or a setpoint that nobody logged: whole MW or percent."""
    if kind is Kind.POWER:
        return _is_whole(values) | _is_whole(100 * values / capacity_mw)
    return _is_whole(values) & (kind is not Kind.WIND_SPEED)


def _is_whole(values: Floats) -> Flags:
    return abs(values - values.round()) < SAME


def _frozen(
    candidates: Floats, steady: Flags, kind: Kind, capacity_mw: float, shortest_steps: float
) -> Flags:
    """Which of [final or at close, step, signal] extend a repeated value for too long.

    `steady` values may repeat for ever, and round ones until a flatline is certain.
    """
    before = _previous(candidates[0])
    repeats = (abs(candidates - before) < SAME) & ~steady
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
    repeat_rate = (_count_before(repeats[0], starts) + 1) / (_count_before(comparable, starts) + 2)
    unlikely = (length - 1) * np.log(repeat_rate) < np.log(_CHANCE_OF_A_TRUE_RUN)
    patient = _is_round(candidates, kind, capacity_mw)
    evident = unlikely & (length >= shortest_steps) & ~patient
    evident |= length >= _CERTAIN_FLATLINE_STEPS
    return np.asarray(repeats & evident)


def _previous(values: Floats) -> Floats:
    """Each step's latest earlier value, looking across short gaps."""
    previous = np.full(values.shape, np.nan)
    previous[1:] = values[:-1]
    steps, signals = np.nonzero(np.isnan(previous))
    for lag in range(2, _BRIDGED_STEPS + 2):
        lacking = np.isnan(previous[steps, signals]) & (steps >= lag)
        steps, signals = steps[lacking], signals[lacking]
        previous[steps, signals] = values[steps - lag, signals]
    return previous


def _count_before(flags: Flags, steps: Integers) -> Integers:
    """How many flags are up in the `_BASELINE_STEPS` that end with each of `steps`."""
    totals = flags.cumsum(axis=0)
    totals[_BASELINE_STEPS:] -= totals[:-_BASELINE_STEPS].copy()
    return np.take_along_axis(totals, steps, axis=0)
