"""What the loop leaves for the pages."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from windagent.config import SiteConfig
from windagent.forecast.bundle.loading import Bundle
from windagent.timeseries.series import Series


class View(NamedTuple):
    """The agent at `wall_s`. Nothing in it changes, so any thread may read it.

    `alive` says that the loop and its sources go round; `idle_s` counts from the last forecast.
    """

    config: SiteConfig
    status: Mapping[str, Any]
    forecast: Mapping[str, Any] | None
    series: Series | None
    bundle: Bundle | None
    alive: bool
    wall_s: float
    idle_s: float
