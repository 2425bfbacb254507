"""The `scada` section."""

from typing import Self

from pydantic import Field, model_validator

from windagent.config.base import Section, SitePath, suggest
from windagent.config.gateways import GatewaySettings, SparkplugSettings
from windagent.config.open_meteo import OpenMeteoSettings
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


class ScadaSettings(Section):
    """The sources of live readings and weather, besides windagent's own topics."""

    gateways: tuple[GatewaySettings, ...] = Field(
        default=(), description="JSON publishers. The first whose topic matches reads a message."
    )
    sparkplug: SparkplugSettings | None = Field(default=None, description="Sparkplug B nodes.")
    weather_folder: SitePath | None = Field(
        default=None, description="As `weather.folder`, for the only or first provider."
    )
    open_meteo: OpenMeteoSettings | None = Field(
        default=None, description="As `weather.open_meteo`, for the only or first provider."
    )
    limits: Limits = Field(default_factory=Limits, description="The largest message to accept.")

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        if len({gateway.topic for gateway in self.gateways}) < len(self.gateways):
            raise ValueError("two gateways have the same topic; merge them into one")
        return self

    def check_against(self, signals: Signals, weather: WeatherSettings | None) -> None:
        """Raise `ValueError` if it names what the signals or the first provider lack."""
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
        if weather is None:
            if self.weather_folder or self.open_meteo:
                raise ValueError("live weather needs `weather.signals`; add that")
        elif (self.weather_folder and weather.folder) or (self.open_meteo and weather.open_meteo):
            raise ValueError("the first weather provider names this source too; keep one")
        else:
            self.added_to(weather).check_sources()

    def added_to(self, provider: WeatherSettings) -> WeatherSettings:
        """The first weather provider, with the sources that this section names for it."""
        return provider.but(
            folder=provider.folder or self.weather_folder,
            open_meteo=provider.open_meteo or self.open_meteo,
        )
