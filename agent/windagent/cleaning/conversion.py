"""Unit conversion and range checks for live values."""

import math
from collections.abc import Callable

from windagent.cleaning.quality import reading_screen
from windagent.cleaning.turbines import turbine_capacity_mw
from windagent.config import SiteConfig
from windagent.config.signals import SignalSettings
from windagent.timeseries.signals import UNITS, unit_named

Convert = Callable[[float], float]
"""Takes a number as it was sent to a screened value in the standard unit."""


def converter(
    signal: SignalSettings,
    config: SiteConfig,
    *,
    by_turbine: bool = False,
    unit: str | None = None,
    scale: float = 1,
) -> Convert:
    """The conversion for a signal's numbers, which are in its own unit unless `unit` is given."""
    capacity_mw = config.site.capacity_mw
    if by_turbine:
        capacity_mw = turbine_capacity_mw(capacity_mw, config.site.turbine_count or 1)
    named = unit and unit_named(unit, signal.kind)
    conversion = UNITS[signal.kind][named] if named else signal.conversion
    factor, offset = conversion.factor * scale, conversion.offset
    screen = reading_screen(signal.kind, capacity_mw)

    def convert(written: float) -> float:
        try:
            return screen(written * factor + offset, written)
        except OverflowError:  # JSON's integers have no bound
            return math.nan

    return convert
