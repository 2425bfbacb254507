"""Interpolation knots: the few leads and levels that the blend's parts predict directly.

Forecasts change smoothly with lead and level, so the rest is interpolated.
"""

import numpy as np
import torch
from torch import Tensor

from windagent.common.arrays import Floats
from windagent.forecast.distribution import LEVELS

_LEAD_SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)
_LEVEL_KNOTS = (0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)


def lead_knots(horizon: int) -> list[int]:
    """The leads that are predicted directly; they are denser where skill fades fastest."""
    return sorted({1, *(max(1, round(share * horizon)) for share in _LEAD_SHARES)})


def lead_basis(horizon: int) -> Tensor:
    """[knot, lead]: interpolates from the knots to every lead."""
    return _interpolation(np.array(lead_knots(horizon), float), np.arange(1.0, horizon + 1))


def level_knots() -> Tensor:
    """The levels that are predicted directly, as quantiles of the standard normal."""
    return torch.special.ndtri(torch.tensor(_LEVEL_KNOTS))  # type: ignore[no-any-return]


def level_basis() -> Tensor:
    """[knot, level]: interpolates from the knots to every level."""
    return _interpolation(level_knots().numpy(), torch.special.ndtri(torch.tensor(LEVELS)).numpy())


def _interpolation(knots: Floats, points: Floats) -> Tensor:
    hats = [np.interp(points, knots, peak) for peak in np.eye(len(knots))]
    return torch.tensor(np.stack(hats), dtype=torch.float32)
