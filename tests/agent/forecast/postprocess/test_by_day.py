from statistics import NormalDist

import numpy as np
import pytest

from windagent.errors import FormatError
from windagent.forecast.distribution import LEVELS, PUBLISHED
from windagent.forecast.postprocess.by_day import DayCorrector
from windagent.timeseries.times import DAY_S, HOUR_S

NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


def run(corrector, day_count, days_ahead, *, biases=0.0, spreads=0.08, level=0.5):
    """Daily forecasts of noise around `level`. Returns the last one's mean and quantiles."""
    days = np.arange(24 * (days_ahead + 1)) // 24
    mean = 0.5 + np.broadcast_to(biases, days_ahead + 1)[days]
    quantiles = mean[:, None] + np.broadcast_to(spreads, days_ahead + 1)[days, None] * NORMAL
    actual = level * np.random.default_rng(0).normal(1, 0.16, 24 * (day_count + 2))
    for day in range(day_count):
        corrector.learn((day + 2) * DAY_S, actual[24 * day : 24 * day + 48])
        found = corrector.correct((day + 2) * DAY_S, days, mean, quantiles, days >= 0)
    return found


def test_each_day_ahead_learns_its_own_bias_and_width():
    own = DayCorrector(HOUR_S)
    mean, quantiles = run(own, 200, 2, biases=[0, 0.1, 0], spreads=[0.08, 0.08, 0.05])
    assert mean[[0, 48]] == pytest.approx(0.5, abs=0.01)
    assert 0.5 < mean[24] < 0.55
    widths = quantiles[[0, 48], PUBLISHED["p90"]] - quantiles[[0, 48], PUBLISHED["p10"]]
    assert widths == pytest.approx(2.56 * 0.08, rel=0.15)


def test_it_goes_on_learning_after_the_clock_is_set_back():
    run(own := DayCorrector(HOUR_S), 40, 1)
    assert run(own, 30, 1, biases=0.1)[0].max() < 0.57


def test_a_long_outage_teaches_nothing():
    mean, _ = run(DayCorrector(HOUR_S), 30, 1, level=0)
    assert (mean == 0.5).all()


def test_the_state_is_linear_in_the_horizon_and_a_damaged_one_is_refused():
    sizes = []
    for days_ahead in (5, 15):
        run(own := DayCorrector(HOUR_S), 20, days_ahead)
        sizes.append(len(own.dump()))
    assert sizes[1] < 3 * sizes[0]
    with pytest.raises(FormatError, match="damaged"):
        own.restore(own.dump()[:300])
