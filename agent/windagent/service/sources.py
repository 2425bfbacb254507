"""The sources that do not come over the agent's own connection."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

from windagent.common.background import BackgroundSource
from windagent.config import SiteConfig
from windagent.timeseries.readings import Deliver

_STOP_TIMEOUT_S = 3


class Sources:
    """The running sources."""

    def __init__(self, workers: Sequence[BackgroundSource]) -> None:
        self.workers = workers
        # As daemons, since a peer that hangs must not hold up the agent's exit.
        self._threads = [threading.Thread(target=w.run, name=w.name, daemon=True) for w in workers]
        for thread in self._threads:
            thread.start()

    def status(self) -> dict[str, Any]:
        """Each source's state by its name, fit for JSON."""
        return {worker.name: worker.status() for worker in self.workers}

    def alive(self) -> bool:
        """Whether every source's thread runs, be its peer reachable or not."""
        return all(thread.is_alive() for thread in self._threads)

    def close(self) -> None:
        """Stop them all."""
        for worker in self.workers:
            worker.stopping.set()
        deadline_s = time.monotonic() + _STOP_TIMEOUT_S
        for thread in self._threads:
            thread.join(max(0, deadline_s - time.monotonic()))


def open_sources(
    config: SiteConfig, deliver: Deliver, *others: BackgroundSource
) -> closing[Sources]:
    """Run `others`, and the site file's sources of data, which call `deliver` on their threads."""
    return closing(Sources([*_workers(config, deliver), *others]))


def _workers(config: SiteConfig, deliver: Deliver) -> Iterator[BackgroundSource]:
    """Each is imported only if it is used, to keep the agent small and quick to start."""
    scada = config.scada
    if scada.sparkplug:
        from windagent.scada.listener import Listener
        from windagent.scada.sparkplug.host import SparkplugHost

        yield Listener("sparkplug", SparkplugHost(scada.sparkplug, config), config, deliver)
    if any(gateway.hold for gateway in scada.gateways):
        from windagent.scada.consumers import HeldGateways
        from windagent.scada.listener import Listener

        yield Listener("held_gateways", HeldGateways(config), config, deliver)
    for number, provider in enumerate(config.weather_providers):
        if provider.folder:
            from windagent.history.excerpts import weather_file_runs
            from windagent.weather.providers.folder import WeatherFolder

            yield WeatherFolder(provider.folder, config, weather_file_runs, deliver, number)
        if provider.open_meteo:
            from windagent.weather.providers.open_meteo import OpenMeteo

            yield OpenMeteo(provider.open_meteo, config, deliver, number)
