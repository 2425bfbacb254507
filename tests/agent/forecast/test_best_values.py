"""`declared` against a brute-force search, on distributions with calms, limits and two peaks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.farms import site_config
from windagent.forecast.distribution import LEVELS, MASSES, declared, quantile_at

CANDIDATES = np.linspace(0, 1, 201)
QUANTILES = st.lists(st.integers(-20, 120), min_size=2, max_size=23).map(
    lambda knots: np.interp(LEVELS, np.linspace(0, 1, len(knots)), sorted(knots)).clip(0, 100) / 100
)
RATES = st.sampled_from([0, 1, 30, 500, 3000])
SLICES = st.dictionaries(
    st.sampled_from([0, 0.05, 0.1, 0.15, 0.35]), st.tuples(RATES, RATES), min_size=1
).filter(lambda rates: any(map(any, rates.values())))

LOSSES = {
    "rmse": lambda errors, _: errors**2 @ MASSES,
    "mae": lambda errors, _: errors @ MASSES,
    "cr": lambda errors, actual: (errors / np.maximum(actual, 0.2)) ** 2 @ MASSES,
    "band": lambda errors, _: (errors > 0.1 + 1e-9) @ MASSES,
    "pass_rate": lambda errors, _: (errors >= 0.25) @ MASSES,
    "weighted_rmse": lambda errors, _: np.sqrt(errors**3 @ MASSES / (errors @ MASSES + 1e-12)),
}


def declared_for(quantiles, **forecast):
    return declared(quantiles[None] @ MASSES, quantiles[None], site_config(forecast=forecast))[0]


def declared_under(quantiles, *slices):
    return declared_for(quantiles, score="cost", tariff={"currency": "EUR", "slices": slices})


@pytest.mark.parametrize("score", LOSSES)
@given(QUANTILES)
def test_no_value_scores_better_than_the_declared_one(score, quantiles):
    values = np.r_[declared_for(quantiles, score=score), CANDIDATES]
    own, *others = LOSSES[score](np.abs(values[:, None] - quantiles), quantiles)
    assert own <= min(others) + (2e-4 if score == "weighted_rmse" else 1e-9)


@given(QUANTILES, SLICES)
def test_no_value_costs_less_than_the_declared_one(quantiles, rates):
    starts = sorted(rates)
    slices = [{"above": at, "short": rates[at][0], "over": rates[at][1]} for at in starts]
    outcomes = np.interp((np.arange(600) + 0.5) / 600, LEVELS, quantiles)
    errors = np.r_[declared_under(quantiles, *slices), CANDIDATES][:, None] - outcomes
    own, *others = sum(
        np.where(errors > 0, *rates[start]) * (np.abs(errors).clip(start, end) - start)
        for start, end in zip(starts, [*starts[1:], 1], strict=True)
    ).mean(axis=1)
    assert own <= min(others) + 1e-5 * max(map(max, rates.values()))


def test_two_prices_declare_a_quantile():
    quantiles = LEVELS**2
    found = declared_under(quantiles, {"short": 18, "over": 11})
    assert found == pytest.approx(quantile_at(quantiles, 11 / 29), abs=1e-5)


def test_the_middle_of_a_free_range_is_declared_and_a_calm_is_zero():
    free = {"above": 0.15, "rate": 500}
    narrow = 0.3 + 0.2 * LEVELS**3
    assert declared_under(narrow, free) == pytest.approx((narrow[0] + narrow[-1]) / 2, abs=1e-5)
    assert declared_under(np.zeros(len(LEVELS)), free) == 0
