"""The encoder of a window as a flat vector, for small networks, trees and linear models."""

import torch
from torch import Tensor, nn

from windagent.forecast.spec import ModelSpec
from windagent_training.features.blocks import Encoder, Standardiser, fill_gaps, time_of_day
from windagent_training.features.summaries import (
    Summary,
    TargetSummary,
    forecast_summary,
    measured_summary,
)

_FRESH_STEPS = 4
_ABSENCE_GAIN = 3.0
_WHENS = ("now", "lately", "in the context")


class TabularEncoder(Encoder):
    """An encoder that gives one flat vector of features for each window.

    It has each signal's summary and the hour as z-scores, then how much of each input is absent.
    """

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__()
        self.spec = spec
        self._summaries: list[Summary] = [
            TargetSummary(spec.target.name, spec),
            *(measured_summary(signal, spec) for signal in spec.signals[1:]),
            *(forecast_summary(signal, spec) for signal in spec.weather),
        ]
        self.summaries = nn.ModuleList(self._summaries)
        scored = [name for summary in self._summaries for name in summary.names]
        scored += ["hour sine", "hour cosine", "weather run's lead"]
        self.standardise = Standardiser(len(scored))
        self.names = [
            *scored,
            *(f"{signal.name} absent {when}" for when in _WHENS for signal in spec.signals),
            *(f"weather {signal.name} absent" for signal in spec.weather),
        ]
        self.size = len(self.names)

    def fit(self, history: Tensor, weather: Tensor, clock: Tensor) -> None:
        series, shares = self._series(history, weather)
        for summary, own in zip(self._summaries, series, strict=True):
            summary.fit(own, shares)
        self.standardise.fit(self._summarise(series, shares, weather, clock))

    def forward(self, history: Tensor, weather: Tensor, clock: Tensor) -> tuple[Tensor, Tensor]:
        series, shares = self._series(history, weather)
        scores = self.standardise(self._summarise(series, shares, weather, clock))
        features = torch.cat([scores, _ABSENCE_GAIN * self._absences(history, weather)], dim=1)
        return features, torch.where(shares[:, -1].isnan(), 0.0, shares[:, -1])

    def _series(self, history: Tensor, weather: Tensor) -> tuple[list[Tensor], Tensor]:
        """Each signal with its gaps filled, and the target as shares. A dead signal is all NaN."""
        past = fill_gaps(history.transpose(1, 2))
        shares = (past[:, 0] / self.spec.target.full_scale).clamp(0, 1)
        dead = history[:, -_FRESH_STEPS:].isnan().float().amin(1)
        past = past + torch.where(dead > 0, torch.nan, 0.0)[..., None]
        series = [past[:, column] for column in range(len(self.spec.signals))]
        if self.spec.weather:
            forecasts = fill_gaps(weather[..., :-1].transpose(1, 2))
            series += [forecasts[:, column] for column in range(len(self.spec.weather))]
        return series, shares

    def _summarise(
        self, series: list[Tensor], shares: Tensor, weather: Tensor, clock: Tensor
    ) -> Tensor:
        parts = [summary(own, shares) for summary, own in zip(self._summaries, series, strict=True)]
        return torch.cat([*parts, time_of_day(clock), weather[:, self.spec.context, -1:]], dim=1)

    def _absences(self, history: Tensor, weather: Tensor) -> Tensor:
        context, horizon = self.spec.context, self.spec.horizon
        absent = history.isnan().float()
        shares = [absent[:, -1], absent[:, -horizon:].mean(1), absent.mean(1)]
        if self.spec.weather:
            shares.append(weather[:, context : context + horizon, :-1].isnan().float().mean(1))
        return torch.cat(shares, dim=1)
