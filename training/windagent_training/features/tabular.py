"""A flat summary of a window, for small networks, trees and linear models."""

import torch
from torch import Tensor

from windagent.forecast.spec import ModelSpec
from windagent_training.features.blocks import (
    Encoder,
    Standardiser,
    channels,
    fill_gaps,
    time_of_day,
)


class TabularEncoder(Encoder):
    """Recent changes and levels of each signal, and the coming change in the weather."""

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__()
        self.spec = spec
        blank = (
            torch.zeros(1, spec.context, len(spec.signals)),
            torch.zeros(1, spec.context + spec.weather_ahead, len(spec.weather) + 1),
            torch.zeros(1, 2),
        )
        self.size = self._summarise(*blank).shape[1]
        self.standardise = Standardiser(self.size)

    def fit(self, history: Tensor, weather: Tensor, clock: Tensor) -> None:
        self.standardise.fit(self._summarise(history, weather, clock))

    def forward(self, history: Tensor, weather: Tensor, clock: Tensor) -> tuple[Tensor, Tensor]:
        summary = self._summarise(history, weather, clock)
        anchors = torch.where(
            summary[:, 0].isnan(), 0.0, summary[:, 0] / self.spec.target.full_scale
        )
        return self.standardise(summary), anchors.clamp(0, 1)

    def _summarise(self, history: Tensor, weather: Tensor, clock: Tensor) -> Tensor:
        spec = self.spec
        past = fill_gaps(channels(history, spec.signals).transpose(1, 2))
        last = past[..., -1]
        parts = [last, time_of_day(clock)]
        parts += [last - past[..., -1 - lag] for lag in (1, 2, 4, 8, 16) if lag < spec.context]
        for width in (4, 16, spec.context):
            recent = past[:, 0, -width:]
            statistics = (recent.mean(1), recent.std(1), recent.amin(1), recent.amax(1))
            parts.append(torch.stack(statistics, dim=1))
        if spec.weather:
            forecast = fill_gaps(channels(weather, spec.weather).transpose(1, 2))
            now = forecast[..., spec.context - 1]
            leads = sorted({max(1, spec.horizon * quarter // 4) for quarter in range(1, 5)})
            parts += [now, *(forecast[..., spec.context - 1 + lead] - now for lead in leads)]
        return torch.cat(parts, dim=1)
