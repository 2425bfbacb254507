"""The accuracy of the latest forecasts."""

from collections import deque

from windagent.config import SiteConfig
from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.results import Forecasts
from windagent.store.queries import Store
from windagent.timeseries.series import Series

SCORED_ORIGINS = 96


class Accuracy:
    """The rolling accuracy of the main target, scored on demand. `series` has the outcomes."""

    def __init__(self, config: SiteConfig, store: Store, origin_s: int | None) -> None:
        self._config = config
        self._recent: deque[Forecasts] = deque(maxlen=SCORED_ORIGINS)
        self.series: Series | None = None
        self._scores: dict[str, float] | None = None
        if origin_s is not None:
            first_s = origin_s - SCORED_ORIGINS * config.grid.step_s
            for message in store.forecasts(config.target.name, first_s, origin_s):
                self._recent.append(Forecasts.from_messages([message], config))

    def add(self, forecasts: Forecasts, series: Series) -> None:
        """See one origin's forecast, and the series up to it."""
        self._recent.append(forecasts)
        self.see(series)

    def see(self, series: Series) -> None:
        """See the series up to the last origin."""
        self.series, self._scores = series, None

    def scores(self) -> dict[str, float]:
        """The figures of `windagent.evaluation.metrics.scores`; none until an outcome is known."""
        if self._scores is None and self.series is not None and self._recent:
            columns = self._recent[-1].points.keys()  # another model may have had others
            alike = [each for each in self._recent if each.points.keys() == columns]
            self._scores = Outcomes.of(self._config, Forecasts.join(alike), self.series).scores()
        return self._scores or {}
