"""The model manager, which decides which bundle the agent serves."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from windagent.config import SiteConfig
from windagent.config.product import ProductName
from windagent.errors import FormatError
from windagent.forecast.bundle.loading import Bundle
from windagent.forecast.observations import Observations
from windagent.forecast.results import Forecasts
from windagent.updates.cache import load_fitting
from windagent.updates.probation import ObservationsAt

if TYPE_CHECKING:
    from windagent.updates.updater import Updater

log = logging.getLogger(__name__)


class ModelManager:
    """The main loop's source of models. Once entered, no method raises or waits on a feed.

    `given` is the bundle named on the command line. One that does not fit the site raises
    `ConfigError`; a damaged one is reported in `status`. Without `updates` in the site file it is
    the only model; with it, it serves from when it is first named until the next release.
    """

    def __init__(self, config: SiteConfig, given: Path | None) -> None:
        self._updater: Updater | None = None
        self._bundle: Bundle | None = None
        self._error: str | None = None
        if config.updates:
            from windagent.updates import updater  # it brings cryptography

            self._updater = updater.Updater(config, config.updates, given)
        elif given:
            try:
                self._bundle = load_fitting(given, config)
            except FormatError as error:
                self._error = str(error)
                log.error("%s", error)

    def __enter__(self) -> Self:
        if self._updater:
            self._updater.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Stop any background work."""
        if self._updater:
            self._updater.stop()

    @property
    def serving(self) -> Bundle | None:
        """The bundle for the next forecast. The loop checks it before each one."""
        return self._updater.deployment.now.serving if self._updater else self._bundle

    @property
    def lookback_s(self) -> int:
        """How far before an origin the observations given to `observe` must reach."""
        probations = self._updater.deployment.now.probations if self._updater else {}
        return max((probation.lookback_s for probation in probations.values()), default=0)

    def observe(self, observations: Observations, forecasts: Forecasts) -> None:
        """See one origin's intraday forecast after it was sent, and what it was made from."""
        origin_s = int(forecasts.origins_s[-1])
        self._judge(ProductName.INTRADAY, lambda _: observations, origin_s, forecasts)

    def rehearse(self, at: ObservationsAt, origin_s: int) -> None:
        """Judge a new day-ahead model before it issues, since a fallback would stand for hours."""
        self._judge(ProductName.DAY_AHEAD, at, origin_s, None)

    def poll_soon(self) -> None:
        """Look at the feed now, if there is one."""
        if self._updater:
            self._updater.prompt()

    def status(self) -> dict[str, Any]:
        """The `updates` object of the status message."""
        return self._updater.status() if self._updater else {"error": self._error}

    def _judge(
        self, product: ProductName, at: ObservationsAt, origin_s: int, sent: Forecasts | None
    ) -> None:
        try:
            if self._updater:
                self._updater.deployment.judge(product, at, origin_s, sent)
        except Exception:  # judging a model must never stop the forecasts
            log.exception("probation passed over an origin")
