"""The sources that do not come over the agent's own connection."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from windagent.config import SiteConfig
from windagent.scada.readings import Decoded


class Sources:
    """The running sources."""

    def status(self) -> dict[str, Any]:
        """Each source's state by its name, fit for JSON."""
        return {}

    def alive(self) -> bool:
        """Whether every source's thread runs, be its peer reachable or not."""
        return True


@contextmanager
def open_sources(config: SiteConfig, deliver: Callable[[Decoded], None]) -> Iterator[Sources]:
    """Run the sources that the site file names. Each calls `deliver` from its own thread."""
    yield Sources()
