"""The encoder of a window as a table of lagged values, for one forest a lead."""

import torch
from torch import Tensor

from windagent.config.model import FeatureSet
from windagent.forecast.spec import ModelSpec
from windagent_training.features.blocks import Encoder, channel_names, channels, fill_gaps

_OTHER_STEPS = 4
_GRID_POINTS = 1024
_MISSING = -1000.0
"""Below every reading, so that one split sets missing values apart."""


class LaggedEncoder(Encoder):
    """An encoder that gives a table of lagged values, for trees.

    Its columns are the target's values, minimum and maximum, the other signals' last four values,
    and each lead's weather.
    """

    def __init__(self, spec: ModelSpec, steps: int) -> None:
        super().__init__()
        self.spec, self.steps = spec, steps
        target, others = spec.target.name, channel_names(spec.signals[1:])
        weather = channel_names(spec.weather)
        self._weather_count = len(weather)
        self.names = [
            *_by_age(target, steps),
            *(f"{target} minimum", f"{target} maximum"),
            *(aged for name in others for aged in _by_age(name, _OTHER_STEPS)),
            *(f"weather {name} now" for name in weather),
            *[f"weather {name} at the lead" for name in weather] * spec.horizon,
        ]

    def columns(self, feature_set: FeatureSet, lead: int) -> list[int]:
        """The columns that a lead's forest may use. `top8` chooses among those of `all`."""
        target = {"one": [0], "three": [0, self.steps, self.steps + 1]}
        first_ahead = len(self.names) - self.spec.horizon * self._weather_count
        at_lead = first_ahead + (lead - 1) * self._weather_count
        return [
            *target.get(feature_set, range(self.steps)),
            *range(self.steps + 2, first_ahead),
            *range(at_lead, at_lead + self._weather_count),
        ]

    def fit(self, history: Tensor, weather: Tensor, clock: Tensor) -> None:
        """Trees need no scaling."""

    def forward(self, history: Tensor, weather: Tensor, clock: Tensor) -> tuple[Tensor, Tensor]:
        spec = self.spec
        past = fill_gaps(channels(history, spec.signals).transpose(1, 2))[..., -self.steps :]
        values = torch.where(past[:, 0].isnan(), 0.0, past[:, 0]).clamp(min=0)
        extremes = torch.stack([values.amin(1), values.amax(1)], dim=1)
        others = [past[:, 1:, -_OTHER_STEPS:].flip(2).flatten(1)]
        if spec.weather:
            forecast = fill_gaps(channels(weather, spec.weather).transpose(1, 2))
            coming = forecast[..., spec.context - 1 : spec.context + spec.horizon]
            others.append(coming.transpose(1, 2).flatten(1))
        # The sines of 30° and 150° differ in the last bit, and not alike in torch and onnxruntime.
        # Unless they are rounded, a tree can split between them.
        rounded = (torch.cat(others, dim=1) * _GRID_POINTS).round() / _GRID_POINTS
        table = torch.cat([values.flip(1), extremes, rounded], dim=1)
        anchors = (values[:, -1] / spec.target.full_scale).clamp(max=1)
        return torch.where(table.isnan(), _MISSING, table), anchors


def _by_age(name: str, steps: int) -> list[str]:
    return [name, *(f"{name} t-{age}" for age in range(1, steps))]
