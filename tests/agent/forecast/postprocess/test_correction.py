"""Online calibration and compensation, on forecasts whose faults are known."""

import io
from statistics import NormalDist

import numpy as np
import pytest

from windagent.errors import FormatError
from windagent.forecast.distribution import LEVELS, PUBLISHED
from windagent.forecast.postprocess.correction import Corrections, Corrector

HORIZON, STEP_S = 4, 900
NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


def corrector(*, calibrate=True, **others):
    return Corrector(HORIZON, STEP_S, Corrections(calibrate=calibrate, **others))


def correct(core, actual, *, deviation, first=0, late_steps=0):
    """Correct forecasts of 0.5 ± `deviation`. Returns them with what then happened."""
    count = len(actual)
    padded = np.r_[np.full(HORIZON, np.nan), actual, np.full(HORIZON, np.nan)]
    steps = np.arange(count)[:, None] + HORIZON
    outcomes = padded[steps + np.arange(1 - HORIZON, 1)]
    outcomes[:, HORIZON - late_steps :] = np.nan
    mean = np.full((count, HORIZON), 0.5)
    quantiles = mean[..., None] + deviation * NORMAL
    origins_s = STEP_S * (first + np.arange(count))
    mean, quantiles = core.correct(origins_s, mean, quantiles, np.ones(count), outcomes)
    return mean, quantiles, padded[steps + np.arange(1, HORIZON + 1)]


def noise(count):
    return 0.5 + 0.1 * np.random.default_rng(0).normal(size=count)


def coverage(quantiles, actual):
    lower, upper = quantiles[..., PUBLISHED["p05"]], quantiles[..., PUBLISHED["p95"]]
    return np.mean((lower <= actual) & (actual <= upper))


@pytest.mark.parametrize("late_steps", [0, 2])
@pytest.mark.parametrize("deviation", [0.06, 0.15])
def test_intervals_that_are_too_narrow_or_wide_come_to_hold(deviation, late_steps):
    said = {"deviation": deviation, "late_steps": late_steps}
    _, raw, actual = correct(corrector(calibrate=False), noise(3000), **said)
    _, calibrated, _ = correct(corrector(), noise(3000), **said)
    assert abs(coverage(raw, actual) - 0.9) > 0.07
    assert coverage(calibrated, actual) == pytest.approx(0.9, abs=0.015)


def test_adaptation_learns_a_bias_and_leaves_pure_noise_alone():
    mean, _, _ = correct(corrector(adapt=True), noise(2000) + 0.04, deviation=0.1)
    np.testing.assert_allclose(mean[0], 0.5)
    assert mean[-96:].mean() == pytest.approx(0.54, abs=0.008)
    mean, _, _ = correct(corrector(adapt=True), noise(2000), deviation=0.1)
    assert np.abs(mean - 0.5).mean() < 0.008


def test_adaptation_learns_a_daily_cycle_that_persistence_misses():
    count = 40 * 24
    cycle = 0.5 + 0.06 * np.sin(2 * np.pi * np.arange(-HORIZON, count + HORIZON) / 24)
    steps = np.arange(count)[:, None] + HORIZON
    persistence, actual = cycle[steps].repeat(HORIZON, 1), cycle[steps + np.arange(1, HORIZON + 1)]
    mean, _ = Corrector(HORIZON, 3600, Corrections(adapt=True)).correct(
        3600 * np.arange(count),
        persistence,
        persistence[..., None] + 0.1 * NORMAL,
        np.ones(count),
        cycle[steps + np.arange(1 - HORIZON, 1)],
    )
    assert np.abs(actual - mean)[-96:].mean() < 0.5 * np.abs(actual - persistence)[-96:].mean()


def test_compensation_takes_half_of_a_lasting_error_at_most():
    mean, _, _ = correct(corrector(compensate=True), np.full(1500, 0.7), deviation=0.1)
    np.testing.assert_allclose(mean[0], 0.5)
    np.testing.assert_allclose(mean[-1], 0.6)


def test_compensation_leaves_independent_errors_alone():
    mean, _, _ = correct(corrector(compensate=True), noise(1500), deviation=0.1)
    assert np.abs(mean - 0.5).mean() < 0.005


@pytest.mark.parametrize("stuck_at", [0.0, 1.0, np.nan])
def test_a_week_of_one_outcome_leaves_bounded_offsets_that_recover(stuck_at):
    core, week = corrector(compensate=True, adapt=True), 7 * 96
    correct(core, np.full(week, stuck_at), deviation=0.1)
    mean, quantiles, actual = correct(core, noise(2 * week), deviation=0.1, first=week)
    assert np.abs(mean - 0.5).max() < 0.25
    assert coverage(quantiles[:96], actual[:96]) > 0.6
    assert coverage(quantiles[week:], actual[week:]) == pytest.approx(0.9, abs=0.06)


def test_a_calm_teaches_nothing_after_its_first_day():
    _, quantiles, _ = correct(corrector(), np.zeros(7 * 96), deviation=0.1)
    np.testing.assert_array_equal(quantiles[100], quantiles[-1])
    assert (quantiles[0] != quantiles[100]).any()


def test_a_damaged_or_newer_state_is_refused():
    state = corrector().dump()
    with pytest.raises(FormatError, match="damaged"):
        corrector().restore(state[:200])
    newer = io.BytesIO()
    np.savez(newer, **dict(np.load(io.BytesIO(state))) | {"header": np.array([3, STEP_S])})
    with pytest.raises(FormatError, match="newer windagent"):
        corrector().restore(newer.getvalue())


def test_a_state_for_another_horizon_is_ignored():
    core = corrector()
    correct(core, noise(50), deviation=0.01)
    other = Corrector(8, STEP_S, Corrections(calibrate=True))
    fresh = dict(np.load(io.BytesIO(other.dump())))
    other.restore(core.dump())
    np.testing.assert_equal(dict(np.load(io.BytesIO(other.dump()))), fresh)


def long_run(own, horizon, count, first=0):
    """Forecasts that are too narrow and too high, of noise. Returns the corrected ones."""
    actual = np.random.default_rng(0).normal(0.5, 0.1, first + count + horizon)
    recent = np.lib.stride_tricks.sliding_window_view(actual, horizon)[first : first + count]
    quantiles = np.broadcast_to(0.45 + 0.2 * LEVELS, (count, horizon, len(LEVELS)))
    origins_s, mean = STEP_S * np.arange(first, first + count), np.full((count, horizon), 0.55)
    return own.correct(origins_s, mean, quantiles, np.ones(count), recent)


def test_a_long_horizon_is_corrected_at_every_lead_from_a_small_state():
    switches = Corrections(adapt=True, compensate=True, calibrate=True)
    own, restored = (Corrector(288, STEP_S, switches) for _ in range(2))
    mean, quantiles = long_run(own, 288, 600)
    assert 0.5 < mean[-1].mean() < 0.548
    assert (quantiles[-1, :, PUBLISHED["p95"]] - quantiles[-1, :, PUBLISHED["p05"]] > 0.2).all()
    assert len(own.dump()) < 600_000
    restored.restore(own.dump())
    np.testing.assert_equal(*(long_run(each, 288, 5, 600) for each in (own, restored)))


def test_a_version_1_state_of_a_long_horizon_is_migrated():
    horizon, switches = 48, Corrections(calibrate=True)
    arrays = dict(np.load(io.BytesIO(Corrector(horizon, STEP_S, switches).dump())))
    offsets = np.linspace(0, 0.3, horizon)[:, None] * np.sign(LEVELS - 0.5)
    arrays |= {"header": np.array([1, STEP_S]), "said": np.zeros((2 * horizon, horizon, 37))}
    arrays |= {"gains": np.zeros(horizon), "variances": np.ones(horizon)}
    del arrays["awaited"]
    np.savez(old := io.BytesIO(), **arrays | {"bases": offsets, "debts": 0 * offsets})
    own = Corrector(horizon, STEP_S, switches)
    own.restore(old.getvalue())
    found = long_run(own, horizon, 1)[1][0, :, PUBLISHED["p95"]]
    np.testing.assert_allclose(found, 0.64 + 0.2 * offsets[:, -1], atol=0.005)
