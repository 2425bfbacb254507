"""Quantiles from held-out errors."""

import numpy as np
import torch

from windagent.forecast.distribution import LEVELS
from windagent_training.models.error_bands import ErrorBands


def test_bands_follow_the_errors_at_each_level_of_the_forecast():
    forecasts, noise = torch.rand(2, 20_000, 1, generator=torch.Generator().manual_seed(0))
    bands = ErrorBands(horizon=1)
    bands.fit(forecasts, forecasts + 0.2 * forecasts * (noise - 0.5))
    for forecast in (0.3, 0.6, 0.85):
        found = bands(torch.tensor([[forecast]]))[0, 0]
        np.testing.assert_allclose(found, forecast * (1 + 0.2 * (LEVELS - 0.5)), atol=0.007)


def test_few_equal_or_unknown_targets_give_finite_bands():
    bands = ErrorBands(horizon=2)
    bands.fit(torch.zeros(3, 2), torch.tensor([[0.1, torch.nan]] * 3))
    found = bands(torch.full((1, 2), 0.5))[0]
    np.testing.assert_allclose(found, [[0.6] * len(LEVELS), [0.5] * len(LEVELS)], atol=1e-6)
