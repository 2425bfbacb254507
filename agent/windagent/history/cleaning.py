"""Cleaning of history values: unit conversion, range checks and repeated timestamps."""

from collections.abc import Sequence

import numpy as np

from windagent.cleaning.quality import Fault, screen_readings
from windagent.common.arrays import Flags, Floats, Integers
from windagent.config.signals import SignalSettings
from windagent.errors import DataError
from windagent.history.findings import Cause, Findings
from windagent.history.rows import Rows
from windagent.timeseries.signals import POWER_KINDS, UNITS, Kind, standard_unit

_SAMPLE_SIZE = 200_000
_FEWEST_TO_JUDGE = 8
_MOST_IMPOSSIBLE_SHARE = 0.2
_FAINTEST_PEAK_SHARE = 0.002


def screened(
    rows: Rows,
    name: str,
    signal: SignalSettings,
    own: Floats,
    capacity_mw: float,
    findings: Findings,
) -> Floats:
    """A signal's values in its standard unit, NaN where faulty. `own` has them in its `unit`."""
    written, standard = signal.as_written(name, rows.values), signal.conversion.to_standard(own)
    values, faults = screen_readings(standard, signal.kind, capacity_mw, as_written=written)
    for reason, flagged in (
        (Cause.SENTINEL, faults == Fault.SENTINEL),
        (Cause.IMPOSSIBLE, faults == Fault.IMPOSSIBLE),
        (Cause.SMALL_NEGATIVE, (standard < 0) & (values == 0)),
    ):
        rows.tell(findings, reason, np.flatnonzero(flagged), signal=name)
    if signal.kind not in POWER_KINDS and (doubt := _unit_doubt(own, signal, capacity_mw)):
        findings.warnings.append(f"{name}: {doubt}")
    return values


def distinct_sample(written: Floats) -> Floats:
    """Distinct values, so that a marker or a frozen value counts once however often it comes."""
    present = written[np.isfinite(written)]
    return np.unique(present[:: len(present) // _SAMPLE_SIZE + 1])


def fitting_unit(sample: Floats, kind: Kind, capacity_mw: float) -> str | None:
    """The first unit in which nearly all of the values are possible. Power's is the largest."""
    fitting = (unit for unit in UNITS[kind] if not _mostly_off(sample, kind, unit, capacity_mw))
    return next(fitting, None)


def _mostly_off(sample: Floats, kind: Kind, unit: str, capacity_mw: float) -> bool:
    standard = UNITS[kind][unit].to_standard(sample)
    _, faults = screen_readings(standard, kind, capacity_mw, as_written=sample)
    count = int((faults == Fault.IMPOSSIBLE).sum())
    many = count > max(_FEWEST_TO_JUDGE, _MOST_IMPOSSIBLE_SHARE * len(sample))
    return many or count > len(sample) / 2


def _unit_doubt(written: Floats, signal: SignalSettings, capacity_mw: float) -> str | None:
    sample, used = distinct_sample(written), signal.unit or standard_unit(signal.kind)
    if not _mostly_off(sample, signal.kind, used, capacity_mw):
        return None
    unit = fitting_unit(sample, signal.kind, capacity_mw)
    fix = f"they fit `unit: {unit}`" if unit else "check the column and its unit"
    return f"many values are impossible in {used}; {fix}"


def check_power_scale(
    rows: Rows, name: str, signal: SignalSettings, own: Floats, capacity_mw: float
) -> None:
    """Refuse power that is far from the capacity, and say which unit would fit."""
    sample, used = distinct_sample(own), signal.unit or "MW"
    sample = sample[(sample != 0) & (abs(sample) < 1e12)]
    if not len(sample):
        return
    peak = float(np.quantile(abs(sample), 0.95))
    faint = signal.conversion.factor * peak < _FAINTEST_PEAK_SHARE * capacity_mw
    off = _mostly_off(sample, signal.kind, used, capacity_mw)
    if not off and not (faint and len(sample) > _FEWEST_TO_JUDGE):
        return
    unit = fitting_unit(sample, signal.kind, capacity_mw)
    if np.median(sample) < 0 and not faint:
        fix = "it is mostly negative, so export it with generation as positive"
    elif signal.file_unit:
        fix = f"correct site.capacity_mw, or the `file_unit` or `meter` of signals.{name}"
    elif unit and unit != used and UNITS[signal.kind][unit].factor * peak > 0.02 * capacity_mw:
        fix = f"it fits {unit}, so set signals.{name}.unit to {unit}, or correct site.capacity_mw"
    else:
        fix = f"correct site.capacity_mw, which is in MW, or signals.{name}.unit"
    raise DataError(
        f"{rows.files[0].name}: {name} reaches {peak:,.6g} {used}, which is far from the "
        f"capacity; {fix}"
    )


def odd_files(rows: Rows, signal: SignalSettings, own: Floats, capacity_mw: float) -> list[str]:
    """Files whose power seems to be in another unit than the rest. An idle one may seem so too."""
    odd, bounds = [], np.flatnonzero(np.diff(rows.file_of)) + 1
    for start, written in zip(np.r_[0, bounds], np.split(own, bounds), strict=True):
        sample = distinct_sample(written[written > 0][:: len(written) // 1000 + 1])
        shares = signal.conversion.to_standard(sample) / capacity_mw
        if len(sample) > 2 * _FEWEST_TO_JUDGE and (
            shares.max() < _FAINTEST_PEAK_SHARE or np.median(shares) > 1.5
        ):
            odd.append(rows.files[rows.file_of[start]].name)
    return odd


class Repeats:
    """An index of repeated rows: it sorts by some keys, and groups rows with equal keys.

    The last key sorts first.
    Within a group, rows keep their order, except that the `yielding` rows go first.
    """

    def __init__(self, keys: Sequence[Floats | Integers], yielding: Flags | None = None) -> None:
        self.order, self._in_order = np.arange(len(keys[0])), False
        if yielding is not None and yielding.any():
            self.order = np.argsort(~yielding, kind="stable")
        elif _rise(keys):  # as most exports do, which spares the sorting
            self.firsts = self._group_of = self.order
            self.repeated = self.order[:0]
            self._in_order = True
            return
        for key in keys:
            self.order = self.order[np.argsort(key[self.order], kind="stable")]
        opens = np.zeros(len(self.order), bool)
        for key in keys:
            opens[1:] |= np.diff(key[self.order]) != 0
        opens[0] = True
        self.firsts = self.order[opens]
        self.repeated = self.order[~opens]
        self._group_of = np.cumsum(opens) - 1

    def by_row(self, by_group: Floats) -> Floats:
        """Each row's value, from those of the groups."""
        values = np.empty(len(self.order))
        values[self.order] = by_group[self._group_of]
        return values

    def any(self, flags: Flags) -> Flags:
        """Whether each group has a flagged row."""
        if flags.all():
            return flags[: len(self.firsts)]
        found = np.zeros(len(self.firsts), bool)
        found[self._group_of[flags[self.order]]] = True
        return found

    def last(self, values: Floats) -> tuple[Floats, Integers, int]:
        """Each group's last value but NaN, the rows that it overrules, and in how many groups."""
        values = values if self._in_order else values[self.order]
        if not len(self.repeated):
            return values, self.repeated, 0
        present = np.flatnonzero(np.isfinite(values))
        groups = self._group_of[present]
        closes = np.diff(groups, append=-1) != 0
        kept = np.full(len(self.firsts), np.nan)
        kept[groups[closes]] = values[present[closes]]
        differs = values[present] != kept[groups]
        return kept, self.order[present[differs]], len(np.unique(groups[differs]))


def _rise(keys: Sequence[Floats | Integers]) -> bool:
    """Whether rows are sorted by these keys, the last one first, and none is repeated."""
    rising = np.zeros(len(keys[0]) - 1, bool)
    for key in keys:
        rising = (key[1:] > key[:-1]) | ((key[1:] == key[:-1]) & rising)
    return bool(rising.all())
