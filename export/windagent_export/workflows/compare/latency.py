"""The measurement of how long one forecast takes."""

import statistics
import time
from collections.abc import Callable

_TIMED_FORECASTS = 50


def latency_ms(forecast: Callable[[slice], object], origin_count: int) -> float:
    """The median time of `forecast`, which is given the first origins' rows one at a time."""
    times_s = []
    for row in range(min(_TIMED_FORECASTS, origin_count)):
        started_s = time.perf_counter()
        forecast(slice(row, row + 1))
        times_s.append(time.perf_counter() - started_s)
    return 1000 * statistics.median(times_s)
