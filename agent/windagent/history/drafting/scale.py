"""Guesses at the unit of power, from the size of its values beside the capacity."""

import re
from dataclasses import dataclass

import numpy as np

from windagent.cleaning.turbines import turbine_capacity_mw
from windagent.common.arrays import Floats
from windagent.errors import DataError
from windagent.history import energy
from windagent.history.cleaning import Repeats, distinct_sample
from windagent.history.rows import Rows
from windagent.timeseries.signals import ENERGY_UNITS, POWER, SHARE_UNITS, UNITS, Kind
from windagent.timeseries.times import HOUR_S

_LARGEST_FARM_MW, _LARGEST_TURBINE_MW = 500, 20
_USUAL_PEAK_SHARES = (0.25, 1.05)
_WELL_ABOVE_HALF = 0.6
_FEWEST_FOR_A_METER = 48


@dataclass(frozen=True)
class Scale:
    """The unit of power in the files, and the highest power of one turbine, or of the farm."""

    unit: str
    meter: bool
    peak_mw: float


def find_scale(
    rows: Rows,
    stated: str | None,
    *,
    header: str,
    is_energy: bool,
    period_s: float,
    turbine_count: int,
    capacity_mw: float | None,
) -> Scale:
    """The scale of the rows' power, in the `stated` unit if there is one."""
    written, name = rows.values[POWER], rows.files[0].name
    meter = False
    if is_energy or (stated is None and len(written) >= _FEWEST_FOR_A_METER * turbine_count):
        repeats = Repeats([rows.times_s[0], rows.turbine_of])
        bounds = np.flatnonzero(np.diff(rows.turbine_of[repeats.firsts])) + 1
        series = [own[np.isfinite(own)] for own in np.split(repeats.last(written)[0], bounds)]
        if meter := energy.is_meter(series):
            written = np.concatenate(list(map(np.diff, series)))
    is_energy |= meter
    peak = _peak(written, name) * (HOUR_S / period_s if is_energy else 1)
    rated_mw = capacity_mw and capacity_mw / turbine_count
    if stated is None and rated_mw and not is_energy and _is_share(peak, rated_mw):
        stated = "pu"
    if stated in SHARE_UNITS:
        if not rated_mw:
            raise DataError(f"{name} gives power as a share of capacity; add --capacity-mw")
        return Scale(stated, False, peak * SHARE_UNITS[stated] * rated_mw)
    if stated:
        return Scale(
            stated, meter, peak * UNITS[Kind.POWER][ENERGY_UNITS.get(stated, stated)].factor
        )
    if capacity_mw:
        most_mw = 1.5 * turbine_capacity_mw(capacity_mw, turbine_count)
    else:
        most_mw = _LARGEST_TURBINE_MW if turbine_count > 1 else _LARGEST_FARM_MW
    unit = next((u for u in ("MW", "kW") if peak * UNITS[Kind.POWER][u].factor <= most_mw), "W")
    if rated_mw and _is_wan_kw(header, peak, rated_mw):
        unit = "万kW"
    return Scale(f"{unit}h" if is_energy else unit, meter, peak * UNITS[Kind.POWER][unit].factor)


def _is_share(peak: float, rated_mw: float) -> bool:
    """Whether values that stay within 1 would, as MW, stay far below the rating."""
    low, high = _USUAL_PEAK_SHARES
    return low <= peak <= high and peak / rated_mw < (_WELL_ABOVE_HALF if peak > 0.9 else low)


def _is_wan_kw(header: str, peak: float, rated_mw: float) -> bool:
    """Whether a Chinese column reaches about the rating if it counts in tens of megawatts."""
    is_chinese = bool(re.search(r"[\u4e00-\u9fff]", header))
    return is_chinese and _WELL_ABOVE_HALF <= 10 * peak / rated_mw <= _USUAL_PEAK_SHARES[1]


def _peak(written: Floats, name: str) -> float:
    """The largest value that is not far beyond all others."""
    sample = distinct_sample(written[written > 0])
    if not len(sample):
        raise DataError(f"{name} has no power above 0; name the right column with --power")
    return float(sample[sample <= 1.3 * np.quantile(sample, 0.98)].max())
