"""The signal that is forecast: the farm's power, or a wind speed."""

from pydantic import PositiveFloat

from windagent.common.formats import Record

WIND_FULL_SCALE_MS = 40.0


class Target(Record):
    """The forecast target. It lies between 0 and `full_scale`, which for power is the capacity.

    Models, corrections and scores work in shares of `full_scale`.
    """

    name: str
    unit: str
    full_scale: PositiveFloat
