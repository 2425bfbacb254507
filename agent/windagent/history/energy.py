"""Mean power from energy: from each interval's own, or from the readings of a running meter."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np
import pandas as pd

from windagent.common.arrays import Flags, Floats
from windagent.timeseries.times import DAY_S, HOUR_S

_FEWEST_CHANGES = 6
_RISING_SHARE, _MOST_FALL_SHARE = 0.9, 0.02
_LONGEST_GAP_PERIODS = 1.5
_CATCHING_UP_SHARE = 1.2  # of the rated power


def is_meter(series: Sequence[Floats]) -> bool:
    """Whether these values keep rising. An interval's energy falls about as often as it rises."""
    before = np.concatenate([own[:-1] for own in series])
    after = np.concatenate([own[1:] for own in series])
    changes, resets = (after - before)[after != before], (after < before / 2)[after != before]
    if len(changes) < _FEWEST_CHANGES or resets.mean() > 1 - _RISING_SHARE:
        return False
    # A net meter runs slowly backwards while the farm is idle.
    rises, falls = changes[changes > 0], -changes[(changes < 0) & ~resets]
    slight = len(rises) > 0 and falls.sum() < _MOST_FALL_SHARE * len(rises) * np.median(rises)
    return bool(len(rises) > _RISING_SHARE * len(changes) or slight)


def meter_power(
    readings: Floats, ends_s: Floats, periods_s: Floats, zone: tzinfo
) -> tuple[Floats, Flags]:
    """The energy an hour since the reading before, or NaN, and where a reset hides it.

    A counter that starts again at midnight loses nothing. Any other reset loses its interval.
    """
    readings = np.where(readings < 0, np.nan, readings) if np.median(readings) > 0 else readings
    before, gaps_s = np.r_[np.nan, readings[:-1]], np.diff(ends_s, prepend=np.nan)
    local = pd.to_datetime(ends_s, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    wall_s = local.to_numpy("datetime64[s]").astype(float)
    fell = (readings < before / 2) & (before > 0)

    # The counter's day may be the site's, or that of UTC.
    openings = [np.r_[False, clock_s[:-1] % DAY_S == 0] for clock_s in (wall_s, ends_s)]
    opens_day = max(openings, key=lambda opens: (opens & fell).sum())
    # After a calm day, the first interval of the next can exceed all of it, and shows no fall.
    daily = 2 * (opens_day & fell).sum() > (opens_day & (before > 0)).sum()
    restarts = opens_day if daily else opens_day & fell & (readings > 0)
    lost = fell & ~restarts
    # A logger that writes 0 for a moment has not been reset, and returns to where it was.
    returns = np.r_[False, lost[:-1]] & (readings >= np.r_[np.nan, before[:-1]])
    lost |= returns & ~opens_day
    energy = np.where(restarts, readings, readings - before)
    known = ~lost & (gaps_s <= _LONGEST_GAP_PERIODS * periods_s)
    return np.where(known, energy * HOUR_S / gaps_s, np.nan), lost


def held(power_shares: Floats) -> Flags:
    """Where a meter's reading stood still and then caught up faster than the farm can produce.

    The farm did not stop there: the logger repeated the last reading that it had.
    """
    moving = np.flatnonzero(power_shares != 0)
    next_move = np.r_[power_shares[moving], 0][moving.searchsorted(np.arange(len(power_shares)))]
    return np.asarray((power_shares == 0) & (next_move > _CATCHING_UP_SHARE))
