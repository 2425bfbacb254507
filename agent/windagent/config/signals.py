"""The `signals` section, and the signals of the `weather` section."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from windagent.common.arrays import Floats
from windagent.common.text import fold
from windagent.config.base import Section, suggest
from windagent.timeseries.signals import (
    POWER,
    POWER_KINDS,
    UNITS,
    Kind,
    Unit,
    kind_from_name,
    standard_unit,
    unit_named,
)


def _check_column(given: object) -> object:
    is_position = type(given) is int and given >= 0
    if not is_position and not (isinstance(given, str) and given.strip()):
        raise ValueError("a column is a header, in quotes if need be, or a position from 0")
    return given


Column = Annotated[str | int, BeforeValidator(_check_column)]
"""A column of a file: its header, or its position from 0."""

_RESERVED_NAMES = ("time", "issued", "arrived", "turbine")


class SignalSettings(Section):
    """One measured or forecast quantity."""

    column: Column | None = Field(
        default=None, description="Its column in the files. The default is the signal's name."
    )
    kind: Kind = Field(
        description="What it measures. The default is what its name begins with, or else `other`."
    )
    unit: str | None = Field(
        default=None,
        description="Its unit in files and messages. The default is the kind's standard unit. "
        "`setpoint` and `available_capacity` take that of `power`.",
    )
    turbines: tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...] = Field(
        default=(),
        description="Where data comes by turbine: those to take this signal from. "
        "The default is all. `windagent turbines` chooses them.",
    )

    def columns(self, name: str) -> dict[str, Column]:
        """The columns to read for the signal `name`, each under a key for `as_written`."""
        return {name: name if self.column is None else self.column}

    def as_written(self, name: str, columns: Mapping[str, Floats]) -> Floats:
        """The signal's values in its own unit, from the numbers of its columns."""
        return columns[name]

    def is_taken_from(self, turbine: str) -> bool:
        """Whether this turbine's readings count towards the signal."""
        return not self.turbines or fold(turbine) in map(fold, self.turbines)

    @field_validator("turbines")
    @classmethod
    def _power_is_of_all(cls, given: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        if given and info.data.get("kind") in POWER_KINDS:
            raise ValueError("a power is the sum of all turbines; list those in site.turbines")
        return given

    @property
    def conversion(self) -> Unit:
        """The map between this signal's unit and the standard one."""
        return UNITS[self.kind][self.unit or standard_unit(self.kind)]

    @field_validator("unit")
    @classmethod
    def _unit_fits_kind(cls, given: str | None, info: ValidationInfo) -> str | None:
        kind = info.data.get("kind")
        if given is None or kind is None:
            return given
        if unit := unit_named(given, kind):
            return unit
        hint = "give the signal a `kind`" if kind is Kind.OTHER else suggest(given, UNITS[kind])
        raise ValueError(f"'{given}' is not a unit of {kind}; {hint}")


def fill_defaults(given: Any) -> Any:
    """Signals as the site file gives them, with the columns, kinds and units that it implies."""
    if not isinstance(given, dict):
        return given
    power = given.get(POWER)
    power_unit = power.get("unit") if isinstance(power, dict) else None
    filled = {}
    for name, fields in given.items():
        if name in _RESERVED_NAMES:
            raise ValueError(
                f"messages or dumps use '{name}' themselves; give the signal another name"
            )
        if fields is None or isinstance(fields, dict):
            fields = {"column": name, "kind": kind_from_name(str(name))} | (fields or {})
            if isinstance(fields["kind"], str) and fields["kind"] in POWER_KINDS:
                fields = {"unit": power_unit} | fields
        filled[name] = fields
    return filled


Signals = Annotated[dict[str, SignalSettings], BeforeValidator(fill_defaults)]


def kinds_of(signals: Mapping[str, SignalSettings]) -> dict[str, Kind]:
    """Each signal's kind, by name."""
    return {name: signal.kind for name, signal in signals.items()}


def columns_of(signals: Mapping[str, SignalSettings]) -> dict[str, Column]:
    """Each signal's column, by name."""
    return {key: at for name, own in signals.items() for key, at in own.columns(name).items()}
