"""The unit that a signal has in the files, and its conversion to the signal's own."""

from windagent.common.arrays import Floats
from windagent.config.signals import SignalSettings
from windagent.errors import DataError
from windagent.history import glossary
from windagent.history.findings import Findings
from windagent.history.rows import Rows
from windagent.timeseries.signals import (
    ENERGY_UNITS,
    POWER,
    POWER_KINDS,
    SHARE_UNITS,
    UNITS,
    Unit,
    standard_unit,
)


def settled(rows: Rows, name: str, signal: SignalSettings, findings: Findings) -> SignalSettings:
    """The signal, with the `file_unit` that headers state if the site file gives it no unit."""
    columns = [(file, place) for file in rows.files for place in file.positions.get(name, ())]
    by_unit = {file.layout.unit(place, signal.kind): file.name for file, place in columns}
    stated = {unit: file for unit, file in by_unit.items() if unit}
    if len(stated) > 1:
        units = " and ".join(f"{unit} in {file}" for unit, file in stated.items())
        raise DataError(f"{name} is in {units}; export all files in one unit")
    own = signal.unit or standard_unit(signal.kind)
    used = signal.file_unit or own
    for unit in stated.keys() - {used}:
        if unit in ENERGY_UNITS and (name != POWER or (signal.unit and used not in ENERGY_UNITS)):
            findings.warnings.append(_energy_as_power(name, used, stated[unit], unit))
        elif signal.unit or signal.file_unit:
            findings.warnings.append(f"{name} is read in {used}, but {stated[unit]} says {unit}")
        elif unit in UNITS[signal.kind]:
            raise DataError(f"{stated[unit]} gives {name} in {unit}; add `unit: {unit}` to it")
        else:
            signal = signal.but(file_unit=unit)
    if name == POWER and not stated and used not in ENERGY_UNITS:
        named = (
            f for f, at in columns if f.layout.names and glossary.is_energy(f.layout.names[at])
        )
        if file := next(named, None):
            findings.warnings.append(_energy_as_power(name, used, file.name, f"{own}h"))
    if signal.file_unit not in (None, own):
        findings.note(f"{name} is in {signal.file_unit} in files, but in {own} in live messages")
    return signal


def _energy_as_power(name: str, used: str, file: str, unit: str) -> str:
    fix = f"add `file_unit: {unit}` to it" if name == POWER else "export the mean power"
    return (
        f"{name} is read in {used}, but {file} gives energy, which is the same number only for "
        f"hourly readings; {fix}"
    )


def from_file_unit(values: Floats, signal: SignalSettings, rated_mw: float) -> Floats:
    """Values in the signal's `unit`. Energy must be an hour's, and shares are of `rated_mw`."""
    if signal.file_unit is None:
        return values
    if signal.kind in POWER_KINDS and signal.file_unit in SHARE_UNITS:
        written = Unit(SHARE_UNITS[signal.file_unit] * rated_mw)
    else:
        written = UNITS[signal.kind][ENERGY_UNITS.get(signal.file_unit, signal.file_unit)]
    return signal.conversion.from_standard(written.to_standard(values))
