"""Tests wait on a condition, and never for a time."""

import time

PATIENCE_S = 60


def until(condition):
    """Wait for a condition, and return what it gave."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never came about"
        time.sleep(0.02)
    return result
