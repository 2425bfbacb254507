"""The base class of data sources that run on threads beside the agent's loop."""

import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from typing import Any

log = logging.getLogger(__name__)


_LOG_PAUSE_S = 10


class BackgroundSource(ABC):
    """A data source that runs on its own thread, and counts its errors."""

    def __init__(self, name: str) -> None:
        self.name, self.stopping = name, threading.Event()
        self._error_count, self._last_error = 0, ""
        self._logged_s = -math.inf

    @abstractmethod
    def run(self) -> None:
        """Deliver until `stopping` is set."""

    def status(self) -> dict[str, Any]:
        """Its state, fit for JSON. Any thread may ask."""
        return {"errors": self._error_count, "last_error": self._last_error or None}

    def _count_error(self, problem: str) -> None:
        self._error_count, self._last_error = self._error_count + 1, problem

    def _report(self, problem: str) -> None:
        """Count a fault that the source outlives, and log it unless faults are pouring in."""
        self._count_error(problem)
        if time.monotonic() - self._logged_s >= _LOG_PAUSE_S:
            self._logged_s = time.monotonic()
            log.warning("%s: %s", self.name, problem)
