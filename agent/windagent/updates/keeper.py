"""Decides which bundle the agent serves."""

import logging
from pathlib import Path
from typing import Any, Self

from windagent.config import SiteConfig
from windagent.errors import FormatError
from windagent.forecast.bundle import Bundle, load_bundle
from windagent.forecast.results import Forecasts
from windagent.observations import Observations

log = logging.getLogger(__name__)


class BundleKeeper:
    """The run loop's one view of models. No method blocks or raises once it is entered.

    `given` is the bundle named on the command line. One that does not fit the site raises
    `ConfigError`; a damaged one is reported in `status`, and leaves the agent without a model.
    """

    def __init__(self, config: SiteConfig, given: Path | None) -> None:
        self._bundle: Bundle | None = None
        self._error: str | None = None
        try:
            self._bundle = load_bundle(given) if given else None
        except FormatError as error:
            self._error = str(error)
            log.error("%s", error)
        if self._bundle:
            self._bundle.manifest.spec.check_fits(config, source=given)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Stop any background work."""

    @property
    def serving(self) -> Bundle | None:
        """The bundle for the next forecast. The loop checks it before each one."""
        return self._bundle

    @property
    def lookback_s(self) -> int:
        """How far before an origin the observations given to `observe` must reach."""
        return 0

    def observe(self, observations: Observations, forecasts: Forecasts) -> None:
        """See one origin's forecast after it was sent, and what it was made from."""

    def poll_soon(self) -> None:
        """Look at the feed now, if there is one."""

    def status(self) -> dict[str, Any]:
        """The `updates` object of the status message."""
        return {"error": self._error}
