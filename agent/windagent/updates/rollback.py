"""Manual rollback to the previous model, whether or not the agent is running."""

import time

from windagent.config import SiteConfig
from windagent.errors import ConfigError, FormatError, os_errors_as
from windagent.updates.cache import BundleCache

ANSWER_WAIT_S = 3.0
_TICK_S = 0.05


def roll_back(config: SiteConfig) -> str:
    """Ask the agent to drop its model for the one before. Returns what came of that."""
    if not config.updates:
        raise ConfigError(
            "the site file has no `updates`, so the agent keeps no earlier model; "
            "start it with the --bundle that you want"
        )
    cache = BundleCache(config)
    requests = cache.requests()  # before the state: the agent stores that, and then removes these
    state, fault = cache.read_state()
    if fault:
        raise FormatError(f"{fault}; restart the agent to mend that, or run this as its user")
    state = state.after_requests(requests)
    if not state.current or not state.earlier:
        raise ConfigError(
            f"{cache.folder} holds no earlier model to go back to; "
            "publish the run that you want, or start the agent with its --bundle"
        )
    unwanted, wanted = state.current, cache.load(state.earlier[0]).id
    request = cache.request_file(unwanted)
    with os_errors_as(ConfigError, f"cannot write {request}", "run this as the agent's user"):
        request.touch()

    deadline_s = time.monotonic() + ANSWER_WAIT_S
    while request.exists():
        if time.monotonic() > deadline_s:
            return f"No agent answered. When it starts, it goes back from {unwanted} to {wanted}"
        time.sleep(_TICK_S)
    if unwanted not in cache.read_state()[0].rejected:
        raise ConfigError("the agent has just taken a new release; see `windagent status` first")
    return f"The agent went back from {unwanted} to {wanted}, and will not take {unwanted} again"
