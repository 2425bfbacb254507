"""The agent as a process: its signals, and its word to systemd."""

import gc
import logging
import signal
from contextlib import ExitStack
from pathlib import Path

from windagent.config import SiteConfig, load_site
from windagent.errors import ConfigError, WindagentError
from windagent.service.loop import Loop
from windagent.service.notify import Notifier

log = logging.getLogger(__name__)


def serve(site_file: Path, bundle: Path | None) -> None:
    """Forecast until SIGTERM or SIGINT. SIGHUP reads the site file and the bundles again."""
    config = load_site(site_file)
    _check_paths(config, bundle)
    received: set[int] = set()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, _: received.add(number))
    gc.freeze()  # or a collection that walks all modules may fall between reading and forecast
    notifier = Notifier()
    with ExitStack() as stack:
        loop = Loop(site_file, config, bundle, notifier, stack)
        while True:
            log.info("running %s", config.site.name)
            notifier.ready()
            while not received:
                loop.turn()
            received.discard(signal.SIGHUP)
            if received:
                break
            notifier.reloading()
            loop.finish(for_good=False)
            loop, config = _reopen(site_file, config, bundle, notifier, stack)
        notifier.stopping()
        loop.finish(for_good=True)


def _reopen(
    site_file: Path, working: SiteConfig, bundle: Path | None, notifier: Notifier, stack: ExitStack
) -> tuple[Loop, SiteConfig]:
    """The loop for the site file, or for the settings that worked before if it is now wrong."""
    stack.close()
    try:
        config = load_site(site_file)
        return Loop(site_file, config, bundle, notifier, stack), config
    except WindagentError as error:
        stack.close()
        complaint = f"the reload failed, so the earlier settings stay: {error}"
    log.error("%s", complaint)
    loop = Loop(site_file, working, bundle, notifier, stack)
    loop.reload_error = complaint
    return loop, working


def _check_paths(config: SiteConfig, bundle: Path | None) -> None:
    """At the start, a path with nothing at it is a slip of the pen, and not a damaged model."""
    given = [bundle] if bundle and not config.updates else []
    for path in (*given, *config.agent.extra_bundles):
        if not path.exists():
            raise ConfigError(
                f"there is no bundle at {path}; name a folder from `windagent export`"
            )
