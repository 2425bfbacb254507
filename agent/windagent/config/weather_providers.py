"""The `weather` section as a list, with one section for each provider."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, RootModel, ValidationInfo, model_validator

from windagent.config.weather import WeatherSettings, WeatherSignalSettings


class WeatherProviders(RootModel[tuple[WeatherSettings, ...]]):
    """Several providers. To code that knows no providers, they look like one section."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @property
    def providers(self) -> tuple[WeatherSettings, ...]:
        """Each one's section, with its name."""
        return tuple(own.named(number) for number, own in enumerate(self.root))

    @property
    def signals(self) -> dict[str, WeatherSignalSettings]:
        """The signals of all. A shared one has the settings of the first that gives it."""
        signals: dict[str, WeatherSignalSettings] = {}
        for provider in self.root:
            signals |= {name: own for name, own in provider.signals.items() if name not in signals}
        return signals

    @property
    def files(self) -> tuple[Path, ...]:
        """The files of all."""
        return tuple(path for provider in self.root for path in provider.files)

    def without_live_sources(self) -> Self:
        """The same providers, with only their files."""
        return self.model_copy(update={"root": tuple(p.without_live_sources() for p in self.root)})

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if not self.root:
            raise ValueError("the list is empty; add a provider, or remove the key")
        for key in ("name", "folder", "topic"):
            given = [value for own in self.providers if (value := getattr(own, key))]
            if twice := next((value for value in given if given.count(value) > 1), None):
                raise ValueError(f"two providers have the {key} '{twice}'; give each its own")
        for provider in self.providers:
            for name, signal in provider.signals.items():
                if signal.kind is not (kind := self.signals[name].kind):
                    raise ValueError(
                        f"'{name}' is a {signal.kind} for {provider.name}, but a {kind} for "
                        "another provider; give it one kind, or two names"
                    )
        return self


def _by_form(given: Any, info: ValidationInfo) -> Any:
    """Validate only the form that was written, so that an error is about that one."""
    if given is None or isinstance(given, WeatherProviders):
        return given
    form = WeatherProviders if isinstance(given, list | tuple) else WeatherSettings
    return form.model_validate(given, context=info.context)


WeatherSection = Annotated[WeatherSettings | WeatherProviders | None, BeforeValidator(_by_form)]
