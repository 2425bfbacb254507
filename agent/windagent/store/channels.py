"""Channels. A channel is one product's forecasts of one target, and the store knows it by name."""

from pydantic import ValidationError

from windagent.config.product import ProductName
from windagent.forecast.fallback import Climatology
from windagent.store.queries import Store


def channel_of(product: ProductName, target: str) -> str:
    """The name of a channel, such as `power` or `day-ahead/power`."""
    return target if product is ProductName.INTRADAY else f"{product}/{target}"


def product_and_target(channel: str) -> tuple[ProductName, str]:
    """What a channel's name stands for."""
    product, _, target = channel.partition("/")
    if product == ProductName.DAY_AHEAD and target:
        return ProductName.DAY_AHEAD, target
    return ProductName.INTRADAY, channel


def keep_climatology(store: Store, channel: str, climatology: Climatology) -> None:
    """Keep the climatology of a channel's bundle, for fallbacks without it and for the report."""
    store.remember(f"climatology/{channel}", climatology.model_dump(mode="json"))


def stored_climatology(store: Store, channel: str) -> Climatology | None:
    """What `keep_climatology` last kept."""
    try:
        return Climatology.model_validate(store.recall(f"climatology/{channel}"))
    except ValidationError:
        return None
