"""Wind farm power forecasts. The names in `__all__` are public; all else is internal."""

from typing import TYPE_CHECKING

from windagent.common import lazy
from windagent.errors import WindagentError

if TYPE_CHECKING:
    from windagent.api import backtest, predict, read_history
    from windagent.config import load_site
    from windagent.forecast.bundle.loading import load_bundle

__all__ = ["WindagentError", "backtest", "load_bundle", "load_site", "predict", "read_history"]

__getattr__ = lazy.exports(
    __name__,
    {
        "backtest": "api",
        "load_bundle": "forecast.bundle.loading",
        "load_site": "config",
        "predict": "api",
        "read_history": "api",
    },
)
