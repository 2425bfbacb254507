import numpy as np
import pytest

from tests.support.farms import site_config
from windagent.forecast.distribution import LEVELS, declared, mixture
from windagent.forecast.fallback import Climatology

OUTCOMES = np.random.default_rng(0).beta(1.6, 3.5, 20_000)
LOSSES = {
    "rmse": lambda errors: np.mean(errors**2),
    "mae": lambda errors: np.mean(np.abs(errors)),
    "cr": lambda errors: np.mean((errors / np.maximum(OUTCOMES, 0.2)) ** 2),
    "band": lambda errors: np.mean(np.abs(errors) > 0.1),
}


@pytest.mark.parametrize("score", LOSSES)
def test_the_declared_value_is_the_best_for_its_score(score):
    config = site_config(forecast={"score": score})
    value = declared(OUTCOMES.mean(keepdims=True), np.quantile(OUTCOMES, LEVELS)[None], config)
    best = min(LOSSES[score](OUTCOMES - candidate) for candidate in np.linspace(0, 1, 101))
    assert LOSSES[score](OUTCOMES - value) <= 1.01 * best


@pytest.mark.parametrize("lag_steps", [1, 20, 150])
def test_the_fallback_has_honest_intervals(farm, lag_steps):
    power = farm.history.series["power"] / 60
    climatology = Climatology.fit(power, 900)
    both = np.isfinite(power[:-lag_steps] + power[lag_steps:])
    last, later = power[:-lag_steps][both], power[lag_steps:][both]
    _, quantiles = climatology.predict(last, np.full((len(last), 1), lag_steps * 900.0))
    inside = (quantiles[:, 0, 2] <= later) & (later <= quantiles[:, 0, -3])
    assert inside.mean() == pytest.approx(0.9, abs=0.04)


def test_a_mixture_has_the_quantiles_of_draws_from_both_parts():
    random = np.random.default_rng(0)
    calm, windy = random.normal(0.05, 0.1, 50_000).clip(0, 1), random.uniform(0.3, 1, 50_000)
    first, second = (np.tile(np.quantile(draws, LEVELS), (3, 1)) for draws in (calm, windy))
    found = mixture(first, second, np.array([1, 0.72, 0]))
    np.testing.assert_equal(found[[0, 2]], [first[0], second[0]])
    expected = np.quantile(np.r_[calm[:36_000], windy[:14_000]], LEVELS)
    np.testing.assert_allclose(found[1], expected, atol=0.015)
