"""Curtailment: finds the steps in which the grid operator, and not the wind, set the power."""

import numpy as np

from windagent.common.arrays import Flags, Floats, Integers
from windagent.config import SiteConfig
from windagent.timeseries.series import Series
from windagent.timeseries.signals import POWER, Kind

LARGEST_CURTAILED_SHARE = 0.1
"""A step counts as curtailed if more than this share of the farm's capacity was flagged in it."""

_LIMITING_KINDS = frozenset({Kind.CURTAILED, Kind.SETPOINT})
_SETPOINT_MARGIN_SHARE = 0.02
_LARGEST_ESTIMATED_SHARE = 0.1


def can_be_curtailed(config: SiteConfig) -> bool:
    """Whether the target is power, and some signal tells when it is held back."""
    kinds = [signal.kind for signal in config.signals.values()]
    return config.forecasts_power and not _LIMITING_KINDS.isdisjoint(kinds)


def curtailed(
    series: Series, config: SiteConfig, ends_s: Integers, *, known_at_s: Integers | None = None
) -> Flags:
    """Steps with much of the farm flagged `curtailed`, or with power held at a `setpoint`."""
    capacity_mw = config.site.capacity_mw
    margin_mw = _SETPOINT_MARGIN_SHARE * capacity_mw
    held = np.zeros(ends_s.shape, bool)
    for name, kind in config.kinds.items():
        if kind is Kind.CURTAILED:
            held |= series.at(ends_s, name, known_at_s=known_at_s) > LARGEST_CURTAILED_SHARE
        elif kind is Kind.SETPOINT:
            limit_mw = series.at(ends_s, name, known_at_s=known_at_s)
            power_mw = series.at(ends_s, POWER, known_at_s=known_at_s)
            held |= (limit_mw < capacity_mw - margin_mw) & (power_mw >= limit_mw - margin_mw)
    return held


def actuals(
    series: Series, config: SiteConfig, ends_s: Integers, *, known_at_s: Integers | None = None
) -> Floats:
    """The target as forecasts learn from it and are scored on it.

    It is NaN if missing, curtailed, or more than a small part of it is an estimate.
    """
    name = config.forecast.target
    values = np.minimum(series.at(ends_s, name, known_at_s=known_at_s), config.full_scale)
    if series.estimated is not None:
        estimated = series.estimated_share(ends_s, name, known_at_s=known_at_s)
        values[estimated > _LARGEST_ESTIMATED_SHARE] = np.nan
    if can_be_curtailed(config):
        values[curtailed(series, config, ends_s, known_at_s=known_at_s)] = np.nan
    return values


def last_readings(series: Series, config: SiteConfig, origins_s: Integers) -> Floats:
    """The target at each origin as it was known then, curtailed or not: persistence's forecast."""
    values = series.at(origins_s, config.forecast.target, known_at_s=origins_s)
    return values.clip(0, config.full_scale)


def recent_actuals(series: Series, config: SiteConfig, origins_s: Integers) -> Floats:
    """`actuals` [origin, horizon] for the steps up to each origin, as they were known then."""
    ends_s = config.grid.up_to(origins_s, config.forecast.horizon)
    return actuals(series, config, ends_s, known_at_s=origins_s[:, None])
