import pandas as pd
import pytest

from tests.support.farms import site_config
from windagent.errors import DataError
from windagent.history.outage_file import read_outages
from windagent.timeseries.outages import Outage

EIGHT_S = 1772409600  # 2026-03-02 08:00 in Shanghai
HEADER, ROW = "start,end,in_service\n", "2026-03-02 08:00,2026-03-02 09:00,60\n"


def read(path, content=None, **settings):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    site = {"name": "a", "capacity_mw": 100, "timezone": "Asia/Shanghai"}
    config = site_config(site=site, outages={"file": path, **settings})
    return read_outages(config, config.outages)


def test_rows_are_read_with_the_time_from_which_they_were_known(tmp_path):
    text = "note,start,end,in_service,known\ngearbox,2026-03-02 08:00,2026-03-03,0,2026-03-02\n"
    expected = Outage(EIGHT_S, EIGHT_S + 16 * 3600, 0, EIGHT_S - 8 * 3600)
    assert read(tmp_path / "plan.csv", text) == [expected]


def test_a_plants_own_columns_and_a_workbook_are_read(tmp_path):
    expected = [Outage(EIGHT_S, EIGHT_S + 3600, 49.5)]
    text = "开始;结束;开机容量\r\n2026/3/2 8:00;2026/3/2 9:00;49,5\r\n".encode("gbk")
    columns = {"start": "开始", "end": "结束", "in_service": "开机容量"}
    assert read(tmp_path / "plan.csv", text, **columns) == expected
    times = pd.to_datetime(["2026-03-02 08:00", "2026-03-02 09:00"])
    table = pd.DataFrame({"start": times[:1], "end": times[1:], "in_service": 49.5})
    table.to_excel(tmp_path / "plan.xlsx", index=False)
    assert read(tmp_path / "plan.xlsx") == expected


def test_a_header_alone_plans_nothing_and_a_row_years_away_is_kept(tmp_path):
    assert read(tmp_path / "plan.csv", HEADER) == []
    assert len(read(tmp_path / "plan.csv", HEADER + 5 * ROW + ROW.replace("2026", "2029"))) == 6


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("2026-03-04,2026-03-04,60", "row 3: the end must be later"),
        ("2026-03-04 08:00,2026-03-04 09:00,60000", "row 3: .* from 0 to 100 MW"),
        ("2026-03-04 08:00,2026-03-04 09:00,", "row 3: .* from 0 to 100 MW"),
        ("2026-03-04 08:00,soon,60", "row 3"),
        ("2026-03-04 08:00,,60", "row 3"),
        ("2026-02-30 08:00,2026-03-04 09:00,60", "row 3"),
    ],
)
def test_one_bad_row_refuses_the_plan(tmp_path, row, complaint):
    with pytest.raises(DataError, match=complaint):
        read(tmp_path / "plan.csv", f"{HEADER}{ROW}{row}\n")


@pytest.mark.parametrize("content", [None, "", "from,to,mw\n" + ROW])
def test_a_missing_empty_or_foreign_file_cancels_nothing(tmp_path, content):
    with pytest.raises(DataError, match=r"plan\.csv"):
        read(tmp_path / "plan.csv", content)
