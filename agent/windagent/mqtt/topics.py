"""The MQTT topic names of one site."""


class Topics:
    """Topic names under `windagent/<site name>/`."""

    def __init__(self, site: str) -> None:
        self.site = site
        self.scada = self.named("scada")  # in: readings
        self.weather = self.named("weather")  # in: weather runs
        self.outages = self.named("outages")  # in: the plan of outages
        self.update = self.named("update")  # in: any message prompts a poll of the feed of models
        self.forecast = self.named("forecast")  # out: forecasts
        self.day_ahead = self.named("day-ahead")  # out: day-ahead forecasts
        self.status = self.named("status")  # out: the agent's status
        self.alert = self.named("alert")  # out: the ramp alert

    def named(self, leaf: str) -> str:
        """Any topic of the site."""
        return f"windagent/{self.site}/{leaf}"

    def forecast_of(self, target: str) -> str:
        """Forecasts of a further target, out."""
        return self.named(f"forecast/{one_level(target)}")

    def flat(self, target: str, leaf: str) -> str:
        """One number of a forecast, out."""
        return self.named(f"flat/{one_level(target)}/{leaf}")


def one_level(name: str) -> str:
    """A signal's name in a topic: `_` stands for a separator, a wildcard or the unprintable."""
    return "".join(c if c.isprintable() and c not in "/+#" else "_" for c in name)
