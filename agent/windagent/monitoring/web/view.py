"""The snapshot of the agent that the loop provides for the web pages."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from windagent.config import SiteConfig
from windagent.forecast.bundle.loading import Bundle
from windagent.timeseries.series import Series


class View(NamedTuple):
    """A snapshot of the agent at `wall_s`. It never changes, so any thread may read it.

    `alive` says that the loop and its sources are running; `idle_s` counts from the last forecast.
    """

    config: SiteConfig
    status: Mapping[str, Any]
    forecast: Mapping[str, Any] | None
    series: Series | None
    bundle: Bundle | None
    alive: bool
    wall_s: float
    idle_s: float
    day_ahead: Mapping[str, Any] | None = None
