"""Times that are given as a date and the number of a period in that day, such as 1 to 48."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np
import pandas as pd

from windagent.common.arrays import Flags, Floats, Integers
from windagent.errors import DataError
from windagent.history.timestamps.local_time import Moments, offset_at_s, to_utc
from windagent.timeseries.times import DAY_S, HOUR_S

COUNTS = (24, 48, 96, 144, 288)
"""How many periods an ordinary day may have."""


def count_for(highest: float) -> int | None:
    """The periods in an ordinary day, if a whole day of 23 to 25 hours can end with this one."""
    return next((count for count in COUNTS if 23 <= 24 * highest / count <= 25), None)


def counts_by_row(name: str, days: Floats, numbers: Floats) -> Floats:
    """How many periods each row's day has, by the highest numbers. A market may change that."""
    highest = pd.Series(np.floor(numbers)).groupby(days).max()
    own = highest.map(count_for).astype(float)
    # A day that was cut short can look like a whole one of longer periods, so it takes two.
    agreed = own.where((own == own.shift(1)) | (own == own.shift(-1)))
    agreed = agreed if agreed.notna().any() else own.where(own == own.max())
    counts = agreed.ffill().fillna(agreed.bfill())
    enclosed = (agreed.ffill() == agreed.bfill()) | (own.index == own.index[-1])
    doubtful = ~(24 * highest <= 25 * counts) | (own.notna() & (own != counts) & ~enclosed)
    if doubtful.any():
        day = doubtful.idxmax()
        raise DataError(
            f"{name}: the periods of {_date(day)} go up to {highest[day]:.0f}, so their length "
            f"cannot be told; export whole days of {', '.join(map(str, COUNTS))} periods"
        )
    return np.asarray(counts.reindex(days), float)


def period_ends(
    name: str,
    days: Floats,
    numbers: Floats,
    counts: Floats,
    *,
    zone: tzinfo,
    loggers: Integers,
    values: Sequence[Floats],
) -> Moments:
    """Each period's end in UTC.

    On a day when the clocks change, some exports count the periods on from midnight, and others
    keep the numbers of the clock. A fraction in a number stands for a letter, as in 2A and 2B.
    """
    lengths_s = DAY_S / counts
    wall_s = days * DAY_S + (np.floor(numbers) - 1) * lengths_s
    # A table with room for the longest day fills the spare periods with nothing, or with 0.
    spare = (numbers >= counts + 1) | (numbers % 1 > 0)
    used = np.any([np.isfinite(own) & ~(spare & (own == 0)) for own in values], axis=0)
    moments = to_utc(wall_s, zone, loggers)
    starts_s, skipped, unsure = moments.times_s, moments.skipped, moments.unsure

    day_of, distinct = pd.factorize(days)
    midnights_s = np.array(
        [[s - offset_at_s(s, zone) for s in (d * DAY_S, (d + 1) * DAY_S)] for d in distinct]
    )
    day_lengths_s = midnights_s[:, 1] - midnights_s[:, 0]
    if len(beyond := np.flatnonzero(spare & used & (day_lengths_s <= DAY_S)[day_of])):
        raise DataError(
            f"{name}: {_date(days[beyond[0]])} has more than {counts[beyond[0]]:.0f} periods, but "
            f"the clocks do not go back that day in {zone}; give the zone that the file is in"
        )
    starts_s[spare & (day_lengths_s <= DAY_S)[day_of]] = np.nan
    for day in np.flatnonzero(day_lengths_s != DAY_S):
        rows = np.flatnonzero(day_of == day)
        count, own_count = counts[rows[0]], day_lengths_s[day] / lengths_s[rows[0]]
        rows = rows[used[rows] | (spare[rows] & np.isfinite(values[0][rows]) & (own_count > count))]
        before = _periods_before(numbers[rows], loggers[rows], skipped[rows], count, own_count)
        if before is not None:
            starts_s[day_of == day] = np.nan
            starts_s[rows] = midnights_s[day, 0] + before * lengths_s[rows]
            skipped[day_of == day] = unsure[day_of == day] = False
    return Moments(starts_s + lengths_s, skipped & used, unsure)


def _periods_before(
    numbers: Floats, loggers: Integers, skipped: Flags, count: float, own_count: float
) -> Floats | None:
    """How many periods of a short or long day precede each, or None if they follow the clock."""
    if count * HOUR_S == DAY_S:  # whichever hour is named twice or left out, a whole day is plain
        turns = pd.Series(numbers).groupby([loggers, numbers]).cumcount().to_numpy()
        labels, ranks = np.unique(numbers + turns / 1000, return_inverse=True)
        if len(labels) == own_count:
            return ranks.astype(float)
    highest = np.floor(numbers.max(initial=0))
    counted_on = highest > count if own_count > count else highest <= own_count and skipped.any()
    return np.floor(numbers) - 1 if counted_on else None


def _date(day: float) -> str:
    return str(np.datetime64(int(day), "D"))
