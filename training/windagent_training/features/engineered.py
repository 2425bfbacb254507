"""The 57 features of Zhang (2025), made causal: trailing windows, and training statistics."""

from collections.abc import Collection

import torch
from torch import Tensor, nn

from windagent.config.model import FEATURE_LOOKBACK_STEPS, FeatureGroup

_LAGS = (1, 2, 4, 8, 16, 24, 48, 96)
_TREND_LIMITS = {1: 0.5, 2: 0.3}
_RAMP_WIDTHS = (4, 8, 16)
_STATISTICS_WIDTHS = (4, 8, 16, 24, 48, 96)
_ANOMALY_WIDTHS = (24, 96)
# Without it, rounding alone would make a flat stretch an anomaly.
_LEAST_ANOMALY_SHARE = 1e-3


class EngineeredFeatures(nn.Module):
    """Lag, trend, ramp, statistics and anomaly features for each of a window's last steps.

    Each step is described by itself and the 96 steps before it. The value itself is always there;
    the groups add 8, 2, 12, 30 and 4 features.
    """

    usual_ranges: Tensor

    def __init__(self, groups: Collection[FeatureGroup]) -> None:
        super().__init__()
        self.groups = groups
        self.register_buffer("usual_ranges", torch.tensor([[0.0, 1.0], [0.0, 1.0]]))
        self.names = list(self._describe(torch.zeros(1, 1, FEATURE_LOOKBACK_STEPS + 1)))

    def fit(self, shares: Tensor) -> None:
        """Take the z-score's range and the quartiles' from values of the training span."""
        mean, deviation = shares.mean(), shares.std()
        lower, upper = shares.quantile(0.25), shares.quantile(0.75)
        fence = 1.5 * (upper - lower)
        ranges = [mean - 2 * deviation, mean + 2 * deviation, lower - fence, upper + fence]
        self.usual_ranges.copy_(torch.stack(ranges).reshape(2, 2))

    def forward(self, shares: Tensor, steps: int) -> Tensor:
        """[batch, step] without gaps to [batch, feature, `steps`]."""
        length = int(shares.shape[1])
        ages = torch.arange(FEATURE_LOOKBACK_STEPS + 1 if self.groups else 1, device=shares.device)
        positions = torch.arange(length - steps, length, device=shares.device)[:, None] - ages
        return torch.stack(list(self._describe(shares[:, positions]).values()), dim=1)

    def _describe(self, by_age: Tensor) -> dict[str, Tensor]:
        """`by_age` is [batch, step, age]. It holds nothing from after its step."""
        makers = {
            "lags": _lags,
            "trend": _trend,
            "ramp": _ramp,
            "statistics": _statistics,
            "anomaly": self._anomaly,
        }
        features = {"value": by_age[..., 0]}
        for group, make in makers.items():
            if group in self.groups:
                features |= make(by_age)
        return features

    def _anomaly(self, by_age: Tensor) -> dict[str, Tensor]:
        value = by_age[..., 0]
        flags = {
            name: (value < self.usual_ranges[row, 0]) | (value > self.usual_ranges[row, 1])
            for row, name in enumerate(("outside z", "outside quartiles"))
        }
        for width in _ANOMALY_WIDTHS:
            mean, deviation = _moments(by_age[..., :width])
            flags[f"outside {width}"] = (value - mean).abs() > 2 * deviation + _LEAST_ANOMALY_SHARE
        return {name: flag.float() for name, flag in flags.items()}


def _lags(by_age: Tensor) -> dict[str, Tensor]:
    return {f"lag {lag}": by_age[..., lag] for lag in _LAGS}


def _trend(by_age: Tensor) -> dict[str, Tensor]:
    return {
        f"difference {lag}": (by_age[..., 0] - by_age[..., lag]).clamp(-limit, limit)
        for lag, limit in _TREND_LIMITS.items()
    }


def _ramp(by_age: Tensor) -> dict[str, Tensor]:
    features: dict[str, Tensor] = {}
    for width in _RAMP_WIDTHS:
        change = by_age[..., 0] - by_age[..., width]
        jumps = by_age[..., :width] - by_age[..., 1 : width + 1]
        features |= {
            f"change {width}": change,
            f"change size {width}": change.abs(),
            f"change sign {width}": change.sign(),
            f"largest jump {width}": jumps.abs().amax(-1),
        }
    return features


def _statistics(by_age: Tensor) -> dict[str, Tensor]:
    features: dict[str, Tensor] = {}
    for width in _STATISTICS_WIDTHS:
        recent = by_age[..., :width]
        mean, deviation = _moments(recent)
        lowest, highest = recent.amin(-1), recent.amax(-1)
        features |= {
            f"mean {width}": mean,
            f"deviation {width}": deviation,
            f"minimum {width}": lowest,
            f"maximum {width}": highest,
            f"range {width}": highest - lowest,
        }
    return features


def _moments(values: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and the sample deviation along the last axis. `Tensor.std` is slower."""
    mean = values.mean(-1)
    squares = (values - mean[..., None]).square().sum(-1)
    return mean, (squares / (int(values.shape[-1]) - 1)).sqrt()
