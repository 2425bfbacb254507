"""Formatting of times and amounts for reports."""

from datetime import datetime

from windagent.config import SiteConfig
from windagent.config.product import Product
from windagent.timeseries.times import DAY_S, HOUR_S


def moment(time_s: float, config: SiteConfig) -> str:
    """A local time, such as 3 Mar 2026 10:15."""
    local = datetime.fromtimestamp(time_s, config.zone)
    return f"{local.day} {local:%b %Y %H:%M}"


def duration(seconds: float) -> str:
    """A length of time, such as 15 min, 4 h or 3 days."""
    for least_s, unit_s, unit in ((2 * DAY_S, DAY_S, "days"), (HOUR_S, HOUR_S, "h")):
        if seconds >= least_s:
            return f"{round(seconds / unit_s, 2):g} {unit}"
    return f"{round(seconds / 60, 2):g} min"


def day_ahead(days: int) -> str:
    """A day as seen from a time of issue."""
    return ("Today", "Tomorrow")[days] if days < 2 else f"In {days} days"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as 1 day or 2,976 forecasts."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share(count: int, total: int) -> str:
    """A percentage that reads 0 or 100 only if it is so."""
    percent = 100 * count / total
    if count in (0, total):
        return f"{percent:.0f}%"
    return "<0.1%" if percent < 0.1 else f"{min(percent, 99.9):.1f}%"


def amount(value: float, config: SiteConfig, *, sign: str = "") -> str:
    """A value of the target, with its unit."""
    places = 1 + sum(config.target.full_scale < limit for limit in (50, 5))
    return f"{value:{sign}z.{places}f}\N{NO-BREAK SPACE}{config.target.unit}"


def quantity(config: SiteConfig) -> str:
    """What is forecast."""
    return "power" if config.forecasts_power else "wind speed"


def score_formula(product: Product) -> str:
    """A product's grid score, named by its formula."""
    return {
        "cr": "1 − RMS(error / max(actual power, 20% of capacity))",
        "rmse": "1 − RMS(error) / capacity",
        "mae": "1 − mean |error| / capacity",
        "band": f"the share of points within {100 * product.band:g}% of capacity",
    }[product.score]
