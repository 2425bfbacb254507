"""Readings and weather runs: the output of every live source, whatever its protocol."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

MOST_AHEAD_S = 300
"""A reading that is stamped further ahead of the wall clock is set aside."""


class Reading(NamedTuple):
    """One signal's value in its standard unit; NaN if it is missing or faulty.

    `turbine` is empty for a reading of the whole farm.
    """

    signal: str
    time_s: float
    value: float
    turbine: str = ""


class WeatherRun(NamedTuple):
    """A weather forecast. Each reading's time is its valid time.

    `provider` is the place of its provider in the site file.
    """

    issued_s: float
    readings: list[Reading]
    provider: int = 0


class Decoded(NamedTuple):
    """The content of a message, a file or a reply. Either part may be empty.

    `stamped_here` says that the readings' times are from this computer's clock. A message that
    could not be used has only a `refusal`, which says where and why.
    """

    readings: Sequence[Reading] = ()
    runs: Sequence[WeatherRun] = ()
    stamped_here: bool = False
    refusal: str | None = None


Deliver = Callable[[Decoded], None]
"""Hands a source's content to the agent. Any thread may call it."""
