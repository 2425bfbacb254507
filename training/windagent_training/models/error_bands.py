"""Quantiles for a model that is trained to give one value a lead."""

import torch
from torch import Tensor, nn

from windagent.forecast.distribution import LEVELS

_GROUPS = 5
_FEWEST_ERRORS = 200
_NARROWEST_SHARE = 0.01


class ErrorBands(nn.Module):
    """Empirical error bands: the quantiles of held-out errors, added to a point forecast.

    Errors are small in a calm and one-sided at full output. So they are kept for five levels of
    the forecast, and interpolated between those.
    """

    centres: Tensor
    offsets: Tensor

    def __init__(self, horizon: int) -> None:
        super().__init__()
        self.register_buffer("centres", torch.zeros(horizon, _GROUPS))
        self.register_buffer("offsets", torch.zeros(horizon, _GROUPS, len(LEVELS)))

    def fit(self, forecasts: Tensor, targets: Tensor) -> None:
        """Learn from [example, lead]. A lead with no known target keeps what it had."""
        levels = torch.tensor(LEVELS).to(forecasts)
        for lead, (forecast, target) in enumerate(zip(forecasts.T, targets.T, strict=True)):
            known = ~target.isnan()
            if not known.any():
                continue
            ranked, order = forecast[known].sort()
            errors = target[known][order] - ranked
            # With few errors the groups overlap.
            size = min(len(errors), max(len(errors) // _GROUPS, _FEWEST_ERRORS))
            for group in range(_GROUPS):
                start = (len(errors) - size) * group // (_GROUPS - 1)
                self.centres[lead, group] = ranked[start + size // 2]
                self.offsets[lead, group] = errors[start : start + size].quantile(levels)

    def forward(self, forecasts: Tensor) -> Tensor:
        """[batch, lead] to [batch, lead, level]."""
        gaps = (self.centres[:, 1:] - self.centres[:, :-1]).clamp(min=_NARROWEST_SHARE)
        passed = ((forecasts[..., None] - self.centres[:, :-1]) / gaps).clamp(0, 1)
        rises = self.offsets[:, 1:] - self.offsets[:, :-1]
        return forecasts[..., None] + self.offsets[:, 0] + (passed[..., None] * rises).sum(2)
