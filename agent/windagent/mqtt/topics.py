"""The topics of one site."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Topics:
    """Topic names under `windagent/<site name>/`."""

    site: str

    def named(self, leaf: str) -> str:
        """Any topic of the site."""
        return f"windagent/{self.site}/{leaf}"

    @property
    def scada(self) -> str:
        """Readings, in."""
        return self.named("scada")

    @property
    def weather(self) -> str:
        """Weather runs, in."""
        return self.named("weather")

    @property
    def forecast(self) -> str:
        """Forecasts, out."""
        return self.named("forecast")

    @property
    def status(self) -> str:
        """The agent's status, out."""
        return self.named("status")

    @property
    def alert(self) -> str:
        """The ramp alert, out."""
        return self.named("alert")

    @property
    def update(self) -> str:
        """Any message here prompts a look at the feed of models."""
        return self.named("update")

    def forecast_of(self, target: str) -> str:
        """Forecasts of a further target, out."""
        return self.named(f"forecast/{one_level(target)}")

    def flat(self, target: str, leaf: str) -> str:
        """One number of a forecast, out."""
        return self.named(f"flat/{one_level(target)}/{leaf}")


def one_level(name: str) -> str:
    """A signal's name in a topic: `_` stands for a separator, a wildcard or the unprintable."""
    return "".join(c if c.isprintable() and c not in "/+#" else "_" for c in name)
