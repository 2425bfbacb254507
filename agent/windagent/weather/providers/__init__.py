"""Live sources of weather runs. Each works on a thread of its own."""

from windagent.config import SiteConfig


def source_name(kind: str, config: SiteConfig, provider: int) -> str:
    """A source's name in the status. That of the first provider is just its kind."""
    return f"{kind}/{config.weather_providers[provider].name}" if provider else kind
