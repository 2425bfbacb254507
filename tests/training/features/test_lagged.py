"""CatBoost's columns."""

import pytest
import torch

from tests.support.farms import site_config
from windagent.forecast.spec import ModelSpec
from windagent_training.features.lagged import LaggedEncoder


def encoder(**signals):
    config = site_config(signals={"power": {}} | signals)
    return LaggedEncoder(ModelSpec.for_site(config, context=96), 96)


@pytest.mark.parametrize(
    ("feature_set", "expected"),
    [("all", list(range(95, -1, -1))), ("three", [95, 0, 95]), ("one", [95])],
)
def test_feature_sets(feature_set, expected):
    lagged = encoder()
    table, _ = lagged(torch.arange(96.0).reshape(1, 96, 1), None, None)
    assert table[0, lagged.columns(feature_set, lead=3)].tolist() == expected


def test_no_tree_can_split_between_equal_sines():
    lagged, degrees = encoder(wind_direction={}), torch.arange(90.0)
    sines = [
        lagged(angles[:, None, None].expand(-1, 96, 2), None, None)[0]
        for angles in (degrees, 180 - degrees)
    ]
    column = lagged.names.index("wind_direction sine")
    assert torch.equal(sines[0][:, column], sines[1][:, column])
