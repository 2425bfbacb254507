"""The `scada` section."""

from datetime import timedelta
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from windagent.config.base import Duration, Section, SitePath, suggest
from windagent.config.gateways import GatewaySettings, SparkplugSettings
from windagent.config.signals import Signals
from windagent.config.weather import WeatherSettings
from windagent.timeseries.signals import UNITS, unit_named


class Limits(Section):
    """The limits on a message. One that exceeds any of them is refused."""

    message_kib: int = Field(default=1024, ge=64, description="Its size in KiB.")
    nesting: int = Field(default=16, ge=4, le=64, description="Its levels of lists and objects.")
    tags: int = Field(
        default=10_000, ge=1, description="Its samples or metrics, or the keys of one row."
    )


class OpenMeteoSettings(Section):
    """Weather forecasts from Open-Meteo."""

    url: str = Field(description="The endpoint, such as `https://api.open-meteo.com/v1/forecast`.")
    latitude: float = Field(ge=-90, le=90, description="The farm's latitude in degrees north.")
    longitude: float = Field(ge=-180, le=180, description="Its longitude in degrees east.")
    variables: dict[str, str] = Field(
        min_length=1, description="The hourly variable for each name under `weather.signals`."
    )
    model: str | None = Field(
        default=None, description="Its `models` parameter. The default is the service's choice."
    )
    interval: Duration = Field(
        default=timedelta(hours=1), ge=timedelta(seconds=1), description="How often to ask."
    )
    api_key_file: SitePath | None = Field(
        default=None, description="A file with the key of a commercial plan."
    )

    @field_validator("url")
    @classmethod
    def _is_plain_http(cls, url: str) -> str:
        parts = urlsplit(url)
        named = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        if not named or parts.query or parts.username or not url.isascii() or " " in url:
            raise ValueError("give an http or https address with no query and no user")
        return url


class ScadaSettings(Section):
    """The sources of live readings and weather, besides windagent's own topics."""

    gateways: tuple[GatewaySettings, ...] = Field(
        default=(), description="JSON publishers. The first whose topic matches reads a message."
    )
    sparkplug: SparkplugSettings | None = Field(default=None, description="Sparkplug B nodes.")
    weather_folder: SitePath | None = Field(
        default=None, description="A folder to watch for files laid out like `weather.files`."
    )
    open_meteo: OpenMeteoSettings | None = Field(default=None, description="Fetch the weather.")
    limits: Limits = Field(default_factory=Limits, description="The largest message to accept.")

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        if len({gateway.topic for gateway in self.gateways}) < len(self.gateways):
            raise ValueError("two gateways have the same topic; merge them into one")
        return self

    def check_against(self, signals: Signals, weather: WeatherSettings | None) -> None:
        """Raise `ValueError` if the section names what the rest of the site file lacks."""
        sparkplug_tags = self.sparkplug.tags if self.sparkplug else {}
        for tags in [*(gateway.tags for gateway in self.gateways), sparkplug_tags]:
            for name, tag in tags.items():
                if tag.signal not in signals:
                    hint = suggest(tag.signal, signals)
                    raise ValueError(f"tag '{name}': '{tag.signal}' is not under `signals`; {hint}")
                kind = signals[tag.signal].kind
                if tag.unit is not None and not unit_named(tag.unit, kind):
                    hint = suggest(tag.unit, UNITS[kind])
                    raise ValueError(f"tag '{name}': {tag.signal} has no unit '{tag.unit}'; {hint}")
        if self.weather_folder and not (weather and weather.files):
            raise ValueError("`weather_folder` takes files like those of `weather.files`; add that")
        for name in self.open_meteo.variables if self.open_meteo else ():
            if weather is None or name not in weather.signals:
                raise ValueError(f"open_meteo.variables: add '{name}' under `weather.signals`")
