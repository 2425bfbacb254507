"""The 57 features, against pandas."""

import numpy as np
import pandas as pd
import pytest
import torch

from windagent.config.model import FEATURE_GROUPS
from windagent_training.features.engineered import EngineeredFeatures

SHARES = torch.rand(1, 160, generator=torch.Generator().manual_seed(0)) ** 4


@pytest.mark.parametrize(
    ("groups", "count"),
    [
        ((), 1),
        (("lags",), 9),
        (("trend",), 3),
        (("ramp",), 13),
        (("statistics",), 31),
        (("anomaly",), 5),
        (FEATURE_GROUPS, 57),
    ],
)
def test_each_group_is_switched_by_itself(groups, count):
    assert EngineeredFeatures(groups)(SHARES, 10).shape == (1, count, 10)


def test_features_are_those_of_trailing_windows_and_training_statistics():
    power = pd.Series(SHARES[0].double().numpy())
    training = power[:96]
    lower, upper = training.quantile([0.25, 0.75])
    expected = {
        "value": power,
        "lag 96": power.shift(96),
        "difference 1": power.diff().clip(-0.5, 0.5),
        "difference 2": power.diff(2).clip(-0.3, 0.3),
        "change 8": power.diff(8),
        "change size 4": power.diff(4).abs(),
        "change sign 16": np.sign(power.diff(16)),
        "largest jump 8": power.diff().abs().rolling(8).max(),
        "mean 96": power.rolling(96).mean(),
        "deviation 4": power.rolling(4).std(),
        "minimum 24": power.rolling(24).min(),
        "range 48": power.rolling(48).max() - power.rolling(48).min(),
        "outside z": (power - training.mean()).abs() > 2 * training.std(),
        "outside quartiles": power > upper + 1.5 * (upper - lower),
        "outside 24": (power - power.rolling(24).mean()).abs() > 2 * power.rolling(24).std(),
    }
    engineered = EngineeredFeatures(FEATURE_GROUPS)
    engineered.fit(SHARES[0, :96])
    found = dict(zip(engineered.names, engineered(SHARES, 64)[0], strict=True))
    for name, values in expected.items():
        assert values[96:].nunique() > 1
        np.testing.assert_allclose(found[name], values[96:].astype(float), atol=1e-6, err_msg=name)


def test_no_feature_depends_on_a_later_step():
    engineered = EngineeredFeatures(FEATURE_GROUPS)
    assert torch.equal(engineered(SHARES, 64)[..., :30], engineered(SHARES[:, :126], 30))


def test_a_flat_stretch_is_no_anomaly():
    assert not EngineeredFeatures(("anomaly",))(torch.full((1, 120), 0.3), 20)[:, 1:].any()
