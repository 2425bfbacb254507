"""The ramp alert's rule: a state for each direction, which follows the chances with hysteresis.

Its only clock is the forecasts' origins, so a backlog or a backtest gives what live data would.
"""

import math
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from windagent.config import SiteConfig
from windagent.config.ramps import RampSettings
from windagent.forecast.postprocess.ramps import window_s
from windagent.forecast.quality import Quality
from windagent.forecast.results import Forecasts


class Level(StrEnum):
    """The alert's level for one direction."""

    UNKNOWN = "unknown"
    CLEAR = "clear"
    RAISED = "raised"


class Alert(NamedTuple):
    """One direction's alert: its `level`, the origin that set it, and the last one judged."""

    level: Level = Level.UNKNOWN
    since_s: int = 0
    judged_s: int = 0

    def after(self, origin_s: int, chance: float, settings: RampSettings) -> "Alert":
        """The alert after the next forecast. Its `chance` is NaN if it cannot judge a ramp."""
        hold_s = settings.hold.total_seconds()
        # An origin from before the state means that the clock went back, and then nothing is held.
        if math.isnan(chance):
            if self.level is Level.UNKNOWN or 0 <= origin_s - self.judged_s <= hold_s:
                return self
            return Alert(Level.UNKNOWN, origin_s, self.judged_s)
        stays = self.level is Level.RAISED and (
            chance >= settings.clearing_chance or 0 <= origin_s - self.since_s < hold_s
        )
        level = Level.RAISED if stays or chance >= settings.raise_at else Level.CLEAR
        return Alert(level, self.since_s if level is self.level else origin_s, origin_s)


def alert_chances(forecasts: Forecasts, config: SiteConfig) -> Iterator[tuple[int, list[float]]]:
    """Each origin, and its chances in the alert's window. A fallback is too blunt to have any."""
    ramps = forecasts.ramps
    assert ramps is not None
    window = ramps.windows_s.index(window_s(config, config.ramps.alert_within))
    for origin_s, quality, chances in zip(
        forecasts.origins_s.tolist(),
        forecasts.qualities,
        ramps.chances[:, window].tolist(),
        strict=True,
    ):
        yield origin_s, [math.nan] * len(chances) if quality is Quality.FALLBACK else chances
