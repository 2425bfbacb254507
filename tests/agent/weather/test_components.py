"""Winds by their components, and a bought power forecast, in files and in messages."""

import json

import numpy as np
import pytest

from tests.support.farms import site_config
from tests.support.readings import T0
from tests.support.schemas import conforming
from windagent.config import SiteConfig
from windagent.errors import BadMessageError
from windagent.history.load import load_history
from windagent.scada.decoding import Decoder

SIGNALS = {"wind": {"u": "U", "v": "V", "unit": "km/h"}, "vendor": {"kind": "power", "unit": "kW"}}
FILES = {"issued": "time", "time": "time"}
TIME = "2026-03-01T10:00:00Z"


@pytest.mark.parametrize("in_own_files", [True, False])
def test_files_give_the_speed_and_the_direction_that_the_wind_comes_from(tmp_path, in_own_files):
    components = ["0,-36", "-36,0", "0,18", "10.8,14.4", "-9999,-9999", "3,"]
    rows = [f"2026-03-01T0{hour}:00Z,50,{uv},2500" for hour, uv in enumerate(components)]
    (path := tmp_path / "all.csv").write_text("\n".join(["time,power,U,V,vendor", *rows]))
    weather = {"signals": SIGNALS} | ({"files": [path], **FILES} if in_own_files else {})
    config = site_config(forecast={"step": "1h"}, history={"files": [path]}, weather=weather)
    runs = load_history(config).weather.rows
    assert list(runs.kinds.values()) == ["wind_speed", "wind_direction", "power"]
    expected = [[10, 0], [10, 90], [5, 180], [5, 216.87], [np.nan] * 2, [np.nan] * 2]
    np.testing.assert_allclose(runs.values, np.c_[expected, [2.5] * 6], atol=0.01)


def decoded(**row):
    message = {"issued": TIME, "rows": [{"time": TIME, **row}]}
    decoder = Decoder(site_config(weather={"signals": SIGNALS}))
    (run,) = decoder.decode("windagent/test/weather", json.dumps(message).encode(), T0, False).runs
    conforming("weather", message)
    return {reading.signal: reading.value for reading in run.readings}


@pytest.mark.parametrize(
    "wind", [{"wind": {"u": -36, "v": 0}}, {"U": -36, "V": 0}, {"wind": 36, "wind_direction": 90}]
)
def test_a_message_gives_the_same_in_each_of_its_forms(wind):
    expected = {"wind": 10, "wind_direction": 90, "vendor": 2.5}
    assert decoded(vendor=2500, **wind) == pytest.approx(expected)


@pytest.mark.parametrize("wind", [{"U": 3}, {"U": None, "V": 1}, {"U": 10**400, "V": 1}])
def test_a_wind_that_lacks_a_usable_component_is_missing(wind):
    assert np.isnan(list(decoded(**wind).values())).tolist() == [True, True]


def test_a_component_that_is_no_number_is_refused():
    with pytest.raises(BadMessageError, match="`wind` is not a number"):
        decoded(wind={"u": "east", "v": 1})


@pytest.mark.parametrize(
    ("wind", "fix"),
    [
        ({"u": "U"}, "both components"),
        ({"u": "U", "v": "V", "column": "W"}, "not both"),
        ({"u": "U", "v": "V", "kind": "power"}, "remove `kind`"),
    ],
)
def test_a_wrong_entry_names_its_fix(wind, fix):
    with pytest.raises(ValueError, match=fix):
        site_config(weather={"signals": {"wind": wind}})


def test_validating_the_settings_again_adds_no_signal():
    config = site_config(weather={"signals": SIGNALS})
    assert SiteConfig.model_validate(config.model_dump()).weather == config.weather
