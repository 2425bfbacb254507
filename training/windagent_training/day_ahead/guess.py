"""The first guess of power: the bought forecast, or else a mean of power curves."""

import numpy as np
import torch
from torch import Tensor, nn

from windagent.forecast.spec import ModelSpec
from windagent.timeseries.signals import POWER, Kind
from windagent_training.day_ahead.bands import Bands, filled, known_mean

_KNOTS = (-2, -1.25, -0.6, 0, 0.6, 1.25, 2, 3)  # in standard deviations of a signal
_PENALTY = 1e-3
_SWEEPS = 100


class FirstGuess(nn.Module):
    """The forecast that the networks start from, as a share of full scale.

    Each wind speed and bought forecast has a piecewise linear power curve, and the guess is their
    weighted sum. Wherever there is a bought forecast that beat climatology, the guess is that.
    """

    starts: Tensor
    widths: Tensor
    slopes: Tensor
    bias: Tensor
    distrusted: Tensor

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__()
        self._spec, knots = spec, torch.tensor(_KNOTS)
        powers = [at for at, signal in enumerate(spec.weather) if signal.kind is Kind.POWER]
        self._bought = powers if spec.target.name == POWER else []
        self.register_buffer("starts", knots[:-1, None], persistent=False)
        self.register_buffer("widths", knots.diff()[:, None], persistent=False)
        self.register_buffer("slopes", torch.zeros(len(spec.driving_weather), len(knots) - 1, 1))
        self.register_buffer("bias", torch.zeros(1))
        self.register_buffer("distrusted", torch.zeros(len(self._bought), 1))

    @property
    def is_bought(self) -> bool:
        """Whether it starts from a bought forecast."""
        return bool((self.distrusted == 0).any())

    def forward(self, weather: Tensor, levels: Tensor) -> Tensor:
        """[batch, 1, step], from the weather and the standardised `levels` of its driving part."""
        if not self._spec.driving_weather:
            return self.bias + torch.zeros_like(weather[:, :1])
        curves = (self._ramps(levels) * self.slopes).sum(2).sum(1, True) + self.bias
        if not self._bought:
            return curves
        bought = self._bought_shares(weather).masked_fill(self.distrusted > 0, torch.nan)
        return filled(known_mean(bought, 1), curves)

    def fit(self, weather: Tensor, levels: Tensor, targets: Tensor) -> None:
        """Fit it to `targets` [batch, lead], which are NaN where there is nothing to learn."""
        rows = ~targets.isnan()
        actual = targets[rows].double()
        self.bias[:] = actual.mean()
        if not self._spec.driving_weather:
            return
        if self._bought:
            bought = self._bought_shares(weather)[:, :, self._spec.context :]
            errors = bought[:, :, : targets.shape[1]].transpose(1, 2)[rows] - actual[:, None]
            self.distrusted[:, 0] = ~(errors.square().nanmean(0) < actual.var())
        smooth = Bands(self._ramps(levels).flatten(1, 2), self._spec).mean(-1, 1)
        ramps = smooth.transpose(1, 2)[rows].double().unflatten(1, self.slopes.shape[:2])
        means, wanted = ramps.mean(0), actual - actual.mean()
        by_signal = (ramps - means).transpose(0, 1)
        slopes = torch.stack([torch.linalg.solve(*_moments(own, wanted)) for own in by_signal])
        curves = (by_signal @ slopes[..., None])[..., 0].T
        slopes *= _nonnegative_solution(*_moments(curves, wanted))[:, None]
        self.slopes[..., 0] = slopes
        self.bias -= (slopes * means).sum()

    def _ramps(self, levels: Tensor) -> Tensor:
        """[batch, signal, piece, step]: how much of each piece of its curve a value has passed."""
        return ((levels[:, :, None] - self.starts) / self.widths).clamp(0, 1)

    def _bought_shares(self, weather: Tensor) -> Tensor:
        return (weather[:, self._bought] / self._spec.target.full_scale).clamp(0, 1)


def _moments(inputs: Tensor, wanted: Tensor) -> tuple[Tensor, Tensor]:
    """Both sides of a ridge regression's equations."""
    penalty = _PENALTY * torch.eye(inputs.shape[1], device=inputs.device)
    return inputs.T @ inputs / len(inputs) + penalty, inputs.T @ wanted / len(inputs)


def _nonnegative_solution(left: Tensor, right: Tensor) -> Tensor:
    """Least squares with no negative weight, by coordinate descent.

    Neighbouring points have nearly the same wind, and free weights would fit their differences.
    """
    matrix, wanted, weights = left.cpu().numpy(), right.cpu().numpy(), np.zeros(len(right))
    for _ in range(_SWEEPS):
        for at, row in enumerate(matrix):
            weights[at] = max(0, weights[at] + (wanted[at] - row @ weights) / row[at])
    return torch.from_numpy(weights).to(right.device)
