"""The paper's two steps before the search: the input length, and the outlier filter."""

from dataclasses import replace

import numpy as np

from windagent.cleaning.curtailment import actuals
from windagent.common.arrays import Flags, Floats
from windagent_training.datasets import Dataset

FEWEST_LAGS = 2
_FULL_POWER_SHARE = 0.95


def shares_of(dataset: Dataset) -> Floats:
    """The target at each step from the first origin to the last, as a share of full scale."""
    ends_s = np.arange(dataset.origins_s[0], dataset.origins_s[-1] + 1, dataset.spec.step_s)
    values = actuals(dataset.observations.series, dataset.config, ends_s)
    return values / dataset.spec.target.full_scale


def partial_autocorrelations(values: Floats, count: int) -> Floats:
    """At lags 1 to `count`: each the last coefficient of the Yule-Walker fit of that order."""
    known = values[np.isfinite(values)]
    # Gaps are closed up. Filling them would add jumps or calms that swamp a smooth series.
    centred = known - known.mean()
    lags = np.arange(count + 1)
    covariances = np.array([centred[lag:] @ centred[: len(centred) - lag] for lag in lags])
    matrix = covariances[np.abs(lags[:, None] - lags)]
    return np.array(
        [np.linalg.lstsq(matrix[:n, :n], covariances[1 : n + 1])[0][-1] for n in lags[1:]]
    )


def significant_lags(values: Floats, most: int) -> int:
    """The lags before the partial autocorrelation first stays in its 95% band twice running."""
    count = int(np.isfinite(values).sum())
    quiet = np.abs(partial_autocorrelations(values, min(most, count - 1))) < 1.96 / np.sqrt(count)
    quiet = np.r_[quiet, True, True]
    return max(FEWEST_LAGS, int((quiet[:-1] & quiet[1:]).argmax()))


def outliers(shares: Floats) -> Flags:
    """Values beyond both neighbours by three standard deviations of the step-to-step change.

    The rule is not applied to the values themselves, since at a calm site full power lies three
    deviations above the mean. Nothing near full power is an outlier.
    """
    changes = np.diff(shares)
    if not np.isfinite(changes).any():
        return np.zeros(len(shares), bool)
    limit, rises, falls = 3 * np.nanstd(changes), changes[:-1], -changes[1:]
    spikes = (np.minimum(rises, falls) > limit) | (np.maximum(rises, falls) < -limit)
    return np.asarray(np.r_[False, spikes, False] & (shares < _FULL_POWER_SHARE))


def without_outliers(dataset: Dataset) -> Dataset:
    """The dataset with no outlier as an origin or a target."""
    ends_s = dataset.origins_s[0] + dataset.spec.step_s * outliers(shares_of(dataset)).nonzero()[0]
    spoilt = np.isin(dataset.spec.lead_ends_s(dataset.origins_s), ends_s)
    kept = replace(dataset, targets=np.where(spoilt, np.nan, dataset.targets))
    return kept[~np.isin(dataset.origins_s, ends_s)]
