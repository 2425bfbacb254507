import math

import numpy as np
import pytest

from windagent.evaluation.intervals import interval_scores


def test_known_numbers():
    actual = np.array([0, 10, 20, 40, np.nan])
    lower, upper = np.array([0, 12, 15, 30, 0.0]), np.array([4, 16, 23, 34, 99.0])
    assert interval_scores(lower, upper, actual, coverage=0.6, full_scale=100) == pytest.approx(
        {
            "picp": 0.5,
            "pinaw": 5 / 40,
            "piee": 2 / 40,
            "cwc": 5 / 40 * (1 + math.exp(5)),
            "winkler": (5 + 5 * 2) / 40,
        }
    )
    assert interval_scores(lower, upper, actual, coverage=0.5, full_scale=100)["cwc"] == 5 / 40


def test_a_calm_span_and_an_empty_one():
    calm = np.zeros(3)
    assert interval_scores(calm, calm + 5, calm, coverage=1, full_scale=100)["pinaw"] == 0.05
    assert interval_scores(calm, calm, calm * np.nan, coverage=0.9, full_scale=100) == {}
