"""Files in the shapes of grid operators' and historians' exports, with invented numbers."""

import numpy as np
import pytest

from tests.support.histories import POWER_KW, STAMPS, assert_clean, counts, draft, read
from windagent.errors import DataError
from windagent.history.load import load_history

READINGS = list(zip(STAMPS, POWER_KW, strict=True))


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def test_a_dated_title_is_not_the_first_row_of_data(tmp_path):
    text = lines(
        "C,NEMP.WORLD,DISPATCHSCADA,AEMO,PUBLIC,2025/03/14,00:00:13,0000421,DISPATCHSCADA,0000421",
        "I,DISPATCH,UNIT_SCADA,1,SETTLEMENTDATE,DUID,SCADAVALUE",
        *(
            f'D,DISPATCH,UNIT_SCADA,1,"{time:%Y/%m/%d %H:%M:%S}",{unit},{mw:.4f}'
            for time, kw in READINGS
            for unit, mw in (("COAL01", 500 + kw / 100), ("HILLWF1", kw / 1000))
        ),
        'C,"END OF REPORT",83',
    )
    assert_clean(load_history(draft(tmp_path, text, power="HILLWF1", capacity_mw=10)))


def test_curtailed_output_is_not_taken_for_the_output(tmp_path):
    rows = (f"{time},{kw * 9},{kw},{kw / 2}" for time, kw in READINGS)
    text = lines("DATE,エリア需要,風力発電実績,風力出力制御量", *rows).encode("cp932")
    with pytest.raises(DataError, match="name it with --power"):
        draft(tmp_path, text)


def test_rows_by_several_keys_are_refused_by_their_names(tmp_path):
    parts = ("North;High", "North;Low", "South;High", "South;Low")
    rows = (f"{t};PT15M;{part};{kw + n}" for t, kw in READINGS for n, part in enumerate(parts))
    with pytest.raises(DataError, match="a row for each 'Region' and 'Grid'"):
        draft(tmp_path, lines("Datetime;Resolution;Region;Grid;Measured", *rows), power="Measured")


@pytest.mark.parametrize(
    ("header", "good", "other", "is_bad"),
    [
        ("Quality", 192, 0, True),
        ("Quality", 192, 216, False),
        ("Quality", 0, 1, True),
        ("Quality", 1, 0, True),
        ("Good", True, False, True),
        ("Status", 0, 1, False),
    ],
)
def test_a_quality_may_be_a_code(tmp_path, header, good, other, is_bad):
    rows = (f"P,{t},{kw},{other if n == 9 else good}" for n, (t, kw) in enumerate(READINGS))
    history = read(
        tmp_path,
        lines(f"Tag,Time,Value,{header}", *rows),
        history={"tag": "Tag", "value": "Value"},
        signals={"power": {"column": "P", "unit": "kW"}},
    )
    assert np.flatnonzero(np.isnan(history.series["power"])).tolist() == [9] * is_bad


def test_a_meter_that_catches_up_was_not_at_a_standstill(tmp_path):
    power_kw = np.array(POWER_KW)
    power_kw[25:28] = 0
    meter = 1e6 + power_kw.cumsum() / 4
    meter[10:15] = meter[9]
    text = lines("Time,Power", *(f"{t},{kwh:.3f}" for t, kwh in zip(STAMPS, meter, strict=True)))
    history = read(tmp_path, text, signals={"power": {"column": "Power", "unit": "kWh"}})
    power_kw[[0, *range(10, 16)]] = np.nan
    np.testing.assert_allclose(history.series["power"] * 1000, power_kw, atol=0.01)
    assert counts(history)["meter_held"] == 5
