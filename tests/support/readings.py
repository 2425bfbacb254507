"""Readings in a form that compares well."""

import math

T0 = 1772360100
"""2026-03-01T10:15:00Z, the end of a step."""


def plain(readings):
    """(signal, turbine, seconds after T0, value), with None for NaN."""
    return [
        (r.signal, r.turbine, r.time_s - T0, None if math.isnan(r.value) else round(r.value, 6))
        for r in readings
    ]
