"""The `signals` section, and the signals of the `weather` section."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, model_validator

from windagent.settings.base import Section, suggest
from windagent.signals import (
    POWER,
    POWER_KINDS,
    UNITS,
    Kind,
    Unit,
    kind_from_name,
    standard_unit,
)

Column = str | NonNegativeInt
"""A column of a file: its header, or its position from 0."""

_RESERVED_NAMES = ("time", "issued")


class SignalSettings(Section):
    """One measured or forecast quantity."""

    column: Column | None = Field(
        default=None, description="Its column in the files. The default is the signal's name."
    )
    kind: Kind = Field(description="What it measures. The default follows the signal's name.")
    unit: str | None = Field(
        default=None,
        description="Its unit in files and messages. The default is the kind's standard unit; "
        "`setpoint` and `available_capacity` take that of `power`.",
    )

    @property
    def conversion(self) -> Unit:
        """The map between this signal's unit and the standard one."""
        return UNITS[self.kind][self.unit or standard_unit(self.kind)]

    @model_validator(mode="after")
    def _unit_fits_kind(self) -> Self:
        if self.unit is not None and self.unit not in UNITS[self.kind]:
            hint = suggest(self.unit, UNITS[self.kind])
            raise ValueError(f"'{self.unit}' is not a unit of {self.kind}; {hint}")
        return self


def _fill_defaults(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    power = given.get(POWER)
    power_unit = power.get("unit") if isinstance(power, dict) else None
    filled = {}
    for name, fields in given.items():
        if name in _RESERVED_NAMES:
            raise ValueError(f"messages use '{name}' for a stamp; give the signal another name")
        if fields is None or isinstance(fields, dict):
            fields = {"column": name, "kind": kind_from_name(str(name))} | (fields or {})
            if isinstance(fields["kind"], str) and fields["kind"] in POWER_KINDS:
                fields = {"unit": power_unit} | fields
        filled[name] = fields
    return filled


Signals = Annotated[dict[str, SignalSettings], BeforeValidator(_fill_defaults)]


def kinds_of(signals: dict[str, SignalSettings]) -> dict[str, Kind]:
    """Each signal's kind, by name."""
    return {name: signal.kind for name, signal in signals.items()}
