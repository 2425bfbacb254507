"""Readings in a form that compares well."""

import math
import time

T0 = 1772360100
"""2026-03-01T10:15:00Z, the end of a step."""


def plain(readings):
    """(signal, turbine, seconds after T0, value), with None for NaN."""
    return [
        (r.signal, r.turbine, r.time_s - T0, None if math.isnan(r.value) else round(r.value, 6))
        for r in readings
    ]


def eventually(condition, timeout_s=60):
    """The first true result of `condition`."""
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "the condition never held"
        time.sleep(0.01)
    return result
