"""From a column of stamps to seconds. One layout is chosen for the whole column."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from windagent.arrays import Floats
from windagent.errors import DataError

_LAYOUTS = ("%Y%m%d%H", "ISO8601", "%d-%b-%Y %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S")


def parse_stamps(texts: "pd.Series[str]", zone: ZoneInfo, *, source: str) -> Floats:
    """Seconds for each stamp; NaN for a local time that the clocks skipped or repeated."""
    fitting = []
    for layout in _LAYOUTS:
        try:
            fitting.append(pd.DatetimeIndex(pd.to_datetime(texts, format=layout)))
        except ValueError:
            continue
    if len(fitting) != 1:
        raise DataError(f"{source}: cannot tell how to read stamps such as '{texts.iloc[0]}'")
    stamps = fitting[0]
    if stamps.tz is None:
        stamps = stamps.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return np.asarray((stamps - pd.Timestamp(0, tz="UTC")).total_seconds())
