"""Detection of the date order (day, month or year first), for a whole file and never a row."""

from collections.abc import Sequence
from datetime import date
from enum import IntEnum
from functools import lru_cache
from typing import Any, get_args

import numpy as np

from windagent.common.arrays import Floats, Integers
from windagent.config.history import DateOrder
from windagent.errors import DataError
from windagent.history.findings import AmbiguityError, Findings
from windagent.history.tables.cells import factorize_runs

NO_DATE = -1
_DAYS_TO_1970 = date(1970, 1, 1).toordinal()
_TYPO_SHARE = 0.01
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Form(IntEnum):
    """The written form of a date, which shows how certain the order of its three numbers is."""

    SETTLED = 0
    YEAR_LAST = 1
    DOTTED = 2
    SHORT_YEAR = 3


def date_key(form: Form, first: Any, second: Any, third: Any) -> Any:
    """One integer for a date as written, or an array of them. A settled date is year first."""
    return ((form * 10_000 + first) * 100 + second) * 10_000 + third


def _parts(key: int) -> tuple[int, int, int, int]:
    return key // 10**10, key // 10**6 % 10_000, key // 10_000 % 100, key % 10_000


@lru_cache(maxsize=2**14)
def _day(key: int, order: DateOrder) -> float:
    """Days since 1970; NaN if there is no such date."""
    form, *numbers = _parts(key)
    by_letter = dict(zip("ymd" if form == Form.SETTLED else order, numbers, strict=True))
    year = (by_letter["y"] + 30) % 100 + 1970 if form == Form.SHORT_YEAR else by_letter["y"]
    try:
        return date(year, by_letter["m"], by_letter["d"]).toordinal() - _DAYS_TO_1970
    except ValueError:
        return np.nan


class _Column:
    """The distinct dates of a file, and the day that each is in each order."""

    def __init__(self, name: str, keys: Integers) -> None:
        self.name = name
        self.codes, self.keys = factorize_runs(keys)
        self.row_counts = np.bincount(self.codes, minlength=len(self.keys))
        self.open = self.keys >= date_key(Form.YEAR_LAST, 0, 0, 0)
        self.form = _parts(int(self.keys.max(initial=0)))[0]
        self.days: dict[DateOrder, Floats] = {
            order: np.array([_day(key, order) for key in self.keys.tolist()], float)
            for order in get_args(DateOrder)
        }

    def example(self, among: Any) -> str:
        return "/".join(f"{number:02d}" for number in _parts(int(self.keys[among][0]))[1:])

    def order(self) -> DateOrder | None:
        """The order in which the dates exist, or else the one in which days follow each other."""
        valid = {order: np.isfinite(days) for order, days in self.days.items()}
        readable = np.any(list(valid.values()), axis=0)
        lost = {order: self.row_counts[readable & ~valid[order]].sum() for order in valid}
        fitting = [o for o in lost if lost[o] <= _TYPO_SHARE * self.row_counts[self.open].sum()]
        if not fitting:
            best = min(lost, key=lambda order: lost[order])
            raise DataError(
                f"{self.name} mixes day-first and month-first dates, such as "
                f"{self.example(readable & ~valid[best])} among ones that are {_WORDS[best]}; "
                "export it again in one form"
            )
        next_days = {o: int((np.diff(np.unique(self.days[o])) == 1).sum()) for o in fitting}
        best, *tied = (o for o in fitting if next_days[o] == max(next_days.values()))
        same = (np.array_equal(self.days[o], self.days[best], equal_nan=True) for o in tied)
        return best if all(same) else None

    def refuse_half_converted(self) -> None:
        """A spreadsheet set to the other order swaps the dates it can read, and leaves the rest."""
        _, first, second, third = np.array([_parts(key) for key in self.keys.tolist()]).T
        settled = ~self.open & (self.keys != NO_DATE)
        left_as_text = (np.maximum(first, second) > 12)[self.open].all()
        if left_as_text and len(set(second[settled])) > 1 and (third[settled] <= 12).all():
            raise DataError(
                f"{self.name} has dates such as {self.example(self.open)} beside ones such as "
                f"{self.example(settled)}: a spreadsheet has probably swapped days and months in "
                "the latter; use the export as it was before it was opened"
            )


def to_days(
    files: Sequence[tuple[str, Integers]], stated: DateOrder | None, findings: Findings
) -> list[Floats]:
    """Days since 1970 for the date keys of each named file.

    A file in doubt follows the others whose dates are written as its own are.
    """
    columns = [_Column(name, keys) for name, keys in files]
    unsettled = [column for column in columns if column.open.any()]
    for column in unsettled:
        column.refuse_half_converted()
    orders = {column: stated or column.order() for column in unsettled}
    for form in Form:
        alike = [column for column in unsettled if column.form == form]
        if doubtful := [column for column in alike if orders[column] is None]:
            shown = {orders[column] for column in alike} - {None}
            orders |= dict.fromkeys(doubtful, _common_order(doubtful, shown))
    for order in sorted(filter(None, set(orders.values()))):
        findings.note(f"dates are read {_WORDS[order]}")
    return [column.days[orders.get(column) or "ymd"][column.codes] for column in columns]


def _common_order(doubtful: Sequence[_Column], shown: set[DateOrder | None]) -> DateOrder:
    first = doubtful[0]
    pooled = _Column(first.name, np.concatenate([column.keys for column in doubtful]))
    if order := (shown.pop() if len(shown) == 1 else pooled.order()):
        return order
    if first.form == Form.DOTTED:
        return "dmy"
    raise AmbiguityError(
        f"{first.name}: dates such as {first.example(first.open)} may be day or month first",
        key="date_order",
        guess="dmy",
    )
