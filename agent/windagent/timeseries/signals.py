"""The glossary of signals: their kinds, and the units that each kind comes in."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cache

from windagent.common.arrays import Floats
from windagent.common.text import fold

POWER = "power"
"""The name of the farm's output, the one signal that every site has."""


class Kind(StrEnum):
    """What a signal measures."""

    POWER = "power"
    WIND_SPEED = "wind_speed"
    WIND_DIRECTION = "wind_direction"
    TEMPERATURE = "temperature"
    PRESSURE = "pressure"
    HUMIDITY = "humidity"
    AVAILABLE_CAPACITY = "available_capacity"
    SETPOINT = "setpoint"
    CURTAILED = "curtailed"
    OTHER = "other"


@dataclass(frozen=True)
class Unit:
    """A unit, as the linear map from it to its kind's standard unit."""

    factor: float = 1.0
    offset: float = 0.0

    def to_standard(self, values: Floats) -> Floats:
        """Values in this unit, in the standard one."""
        return values * self.factor + self.offset

    def from_standard(self, values: Floats) -> Floats:
        """Values in the standard unit, in this one."""
        return (values - self.offset) / self.factor


_POWER_UNITS = {"MW": Unit(), "kW": Unit(1e-3), "W": Unit(1e-6), "GW": Unit(1e3), "万kW": Unit(10)}

ENERGY_UNITS = {f"{unit}h": unit for unit in _POWER_UNITS}
"""Units of energy, which only files may have, each with the unit of its mean over an hour."""

SHARE_UNITS = {"pu": 1.0, "%": 0.01}
"""Shares of capacity, which only files may have, each with the share that 1 stands for."""

UNITS: dict[Kind, dict[str, Unit]] = {
    Kind.POWER: _POWER_UNITS,
    Kind.WIND_SPEED: {
        "m/s": Unit(),
        "km/h": Unit(1 / 3.6),
        "knots": Unit(1852 / 3600),
        "mph": Unit(0.44704),
    },
    Kind.WIND_DIRECTION: {"deg": Unit()},
    Kind.TEMPERATURE: {"C": Unit(), "K": Unit(offset=-273.15), "F": Unit(5 / 9, -160 / 9)},
    Kind.PRESSURE: {"hPa": Unit(), "Pa": Unit(0.01), "kPa": Unit(10)},
    Kind.HUMIDITY: {"%": Unit()},
    Kind.AVAILABLE_CAPACITY: _POWER_UNITS,
    Kind.SETPOINT: _POWER_UNITS,
    Kind.CURTAILED: {"flag": Unit()},
    Kind.OTHER: {"1": Unit()},
}
"""Each kind's units. The first is the standard one, used everywhere past the boundary."""

_OTHER_SPELLINGS = {
    "MW": ("兆瓦", "MWh/h", "MWmed"),
    "kW": ("千瓦", "kWh/h"),
    "万kW": ("万千瓦", "萬kW", "10MW", "10^4kW"),
    "MWh": ("兆瓦时", "MW·h", "MW.h"),
    "kWh": ("千瓦时", "kW·h", "kW.h"),
    "万kWh": ("万千瓦时", "万度", "萬kWh", "万kW·h", "万kW.h", "10^4kWh"),
    "pu": ("p.u.", "p.u", "per unit", "标幺值"),
    "m/s": ("mps", "ms-1", "m/sec", "米/秒"),
    "km/h": ("kmh", "kph"),
    "knots": ("knot", "kn", "kt", "kts"),
    "deg": ("°", "˚", "º", "degree", "degrees", "Grad", "度"),
    "C": ("°C", "˚C", "ºC", "degC", "Celsius"),
    "K": ("Kelvin",),
    "F": ("°F", "degF", "Fahrenheit"),
    "hPa": ("mbar", "mb"),
    "%": ("%RH", "percent", "pct"),
}

POWER_KINDS = frozenset({Kind.POWER, Kind.AVAILABLE_CAPACITY, Kind.SETPOINT})

CONTROL_KINDS = frozenset({Kind.AVAILABLE_CAPACITY, Kind.SETPOINT, Kind.CURTAILED})
"""Signals that say what the farm may produce. The forecaster applies them, not the model."""


def standard_unit(kind: Kind) -> str:
    """The name of the unit in which series, bundles and forecasts hold this kind."""
    return next(iter(UNITS[kind]))


def unit_named(text: str, kind: Kind) -> str | None:
    """The name in `UNITS` for a unit as a person or a header spells it, if the kind has it."""
    unit = file_unit_named(text, kind)
    return unit if unit in UNITS[kind] else None


def file_units(kind: Kind) -> list[str]:
    """The units that a file may have this kind in."""
    shares = SHARE_UNITS if kind in POWER_KINDS else ()
    return [*UNITS[kind], *shares, *(ENERGY_UNITS if kind is Kind.POWER else ())]


def file_unit_named(text: str, kind: Kind) -> str | None:
    """The name in `file_units` for a unit as a person or a header spells it."""
    return _by_spelling(kind).get(fold(text))


@cache
def _by_spelling(kind: Kind) -> dict[str, str]:
    units = file_units(kind)
    return {fold(text): unit for unit in units for text in (unit, *_OTHER_SPELLINGS.get(unit, ()))}


def kind_from_name(name: str) -> Kind:
    """The kind that a signal's name implies: `wind_speed` and `wind_speed_10m` are speeds."""
    return next((kind for kind in Kind if f"{name}_".startswith(f"{kind}_")), Kind.OTHER)
