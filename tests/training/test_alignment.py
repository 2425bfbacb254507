"""One farm's signals in the places of another's."""

import numpy as np
import pytest

from tests.support.farms import site_config
from windagent.forecast.spec import ModelSpec
from windagent.forecast.windows import Windows
from windagent_training.alignment import align_windows
from windagent_training.meta.pool import common_spec

SPEED, OTHER = {"kind": "wind_speed"}, {"kind": "other"}
NAN = np.nan


def spec_of(capacity_mw=100, **signals):
    site = {"name": "test", "capacity_mw": capacity_mw}
    return ModelSpec.for_site(site_config(site=site, signals={"power": {}} | signals), context=1)


@pytest.mark.parametrize(
    ("given", "wanted", "expected"),
    [
        (spec_of(50, wind_speed={}), spec_of(200, wind_speed={}), [40, 11]),
        (spec_of(), spec_of(wind_speed={}), [10, NAN]),
        (spec_of(wind_direction={}, wind_speed={}), spec_of(wind_speed={}), [10, 12]),
        (spec_of(mast=SPEED), spec_of(wind_speed={}), [10, 11]),
        (spec_of(low=SPEED, hub=SPEED), spec_of(top=SPEED, low=SPEED), [10, 12, 11]),
        (spec_of(mast=SPEED), spec_of(low=SPEED, hub=SPEED), [10, 11, NAN]),
        (spec_of(pitch=OTHER), spec_of(yaw=OTHER, pitch=OTHER), [10, NAN, 11]),
    ],
    ids=["capacity", "absent", "unused", "kind", "name first", "used once", "other by name"],
)
def test_signals_find_their_places(given, wanted, expected):
    history = 10 + np.arange(len(given.signals), dtype=np.float32)[None, None]
    windows = Windows(history, np.zeros((1, 3, 1), np.float32), np.zeros((1, 2), np.float32))
    np.testing.assert_array_equal(align_windows(windows, given, wanted).history[0, 0], expected)


def test_the_common_spec_has_a_place_for_every_farm_and_no_more():
    farms = [spec_of(50), spec_of(mast=SPEED), spec_of(low=SPEED, hub=SPEED, wind_direction={})]
    common = common_spec(farms)
    assert [signal.name for signal in common.signals] == ["power", "mast", "hub", "wind_direction"]
    assert common.target.full_scale == 1
