"""The encoder of a window as a sequence, for recurrent, convolutional and attention networks."""

import math

import torch
from torch import Tensor

from windagent.forecast.spec import ModelSpec
from windagent.timeseries.times import HOUR_S
from windagent_training.features.blocks import (
    Encoder,
    Standardiser,
    channel_names,
    channels,
    fill_gaps,
)
from windagent_training.features.engineered import EngineeredFeatures
from windagent_training.options import Options

_STATISTICS_STEPS = 2**16


class SequenceEncoder(Encoder):
    """An encoder that gives a sequence of steps, [batch, `steps`, `size`].

    The first `target_size` channels describe the target. Those are its value and engineered
    features, its distance from the last value, and whether it was measured. Then come the other
    signals, the weather for that step and for one horizon later, and the time of day.
    """

    def __init__(self, spec: ModelSpec, options: Options) -> None:
        super().__init__()
        self.spec, self.steps = spec, options.context
        self.engineered = EngineeredFeatures(options.features)
        self.target_size = len(self.engineered.names) + 2
        others, weather = channel_names(spec.signals[1:]), channel_names(spec.weather)
        self.size = self.target_size + len(others) + 2 * len(weather) + 2
        self.standardise = Standardiser(self.size)

    def fit(self, history: Tensor, weather: Tensor, clock: Tensor) -> None:
        self.engineered.fit(self._shares(history[:, -1, 0]))
        rows = slice(None, None, math.ceil(len(clock) * self.steps / _STATISTICS_STEPS))
        self.standardise.fit(self._lay_out(history[rows], weather[rows], clock[rows])[0])

    def forward(self, history: Tensor, weather: Tensor, clock: Tensor) -> tuple[Tensor, Tensor]:
        sequence, last = self._lay_out(history, weather, clock)
        return self.standardise(sequence), last.clamp(max=1)

    def _shares(self, values: Tensor) -> Tensor:
        return torch.where(values.isnan(), 0.0, values).clamp(min=0) / self.spec.target.full_scale

    def _lay_out(self, history: Tensor, weather: Tensor, clock: Tensor) -> tuple[Tensor, Tensor]:
        """The unscaled channels, and the target's last known value as a share."""
        spec = self.spec
        recent = slice(spec.context - self.steps, spec.context)
        past = fill_gaps(channels(history, spec.signals).transpose(1, 2))
        shares = self._shares(past[:, :1])
        measured = (~history[:, None, :, 0].isnan()).float()
        parts = [self.engineered(shares[:, 0], self.steps)]
        parts += [part[..., recent] for part in (shares - shares[..., -1:], measured, past[:, 1:])]
        if spec.weather:
            forecast = fill_gaps(channels(weather, spec.weather).transpose(1, 2))
            parts += [forecast[..., recent], forecast[..., spec.horizon :][..., recent]]
        ages_h = torch.arange(1 - self.steps, 1, device=clock.device) * (spec.step_s / HOUR_S)
        angles = (clock[:, None, :1] + ages_h) * (math.pi / 12)
        parts += [angles.sin(), angles.cos()]
        return torch.cat(parts, dim=1).transpose(1, 2), shares[:, 0, -1]
