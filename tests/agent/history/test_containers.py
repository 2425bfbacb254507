import gzip
import io
import sys
import zipfile
from datetime import timedelta

import openpyxl
import pandas as pd
import pytest
import xlwt

from tests.support.histories import HEADER, ROWS, as_text, assert_clean, counts, read
from windagent.errors import DataError, InstallError
from windagent.history import limits


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def xlsx(far_cell=None, **sheets):
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if far_cell:
        sheet[far_cell] = 1
    workbook.save(content)
    return content.getvalue()


def xls():
    workbook, content = xlwt.Workbook(), io.BytesIO()
    sheet, as_date = workbook.add_sheet("Data"), xlwt.easyxf(num_format_str="D.M.YY h:mm")
    for number, row in enumerate([HEADER, *ROWS]):
        for place, cell in enumerate(row):
            sheet.write(number, place, cell, *[as_date] * (place == 0))
    workbook.save(content)
    return content.getvalue()


def parquet(zone=None):
    table = pd.DataFrame(ROWS, columns=HEADER)
    if zone:
        table["Time"] = table["Time"].dt.tz_localize("UTC").dt.tz_convert(zone)
    return table.set_index("Time").to_parquet()


FIRST, SECOND = [HEADER, *ROWS[:20]], [HEADER, *ROWS[20:]]
EARLY = timedelta(milliseconds=3)
ORDINARY = {
    "gzip": lambda: gzip.compress(as_text().encode()),
    "zip": lambda: zipped(a=as_text(FIRST), b=as_text(SECOND, ";"), readme="Exported 2025"),
    "xlsx": lambda: xlsx(Notes=[["See the next sheet"]], Data=[HEADER, *ROWS]),
    "xlsx in a zip": lambda: zipped(book=xlsx(Data=[HEADER, *ROWS])),
    "a sheet a month": lambda: xlsx(March=FIRST, April=SECOND),
    "offset table": lambda: xlsx(Data=[["Title"], [], *([None, *r] for r in (HEADER, *ROWS))]),
    "cells as text": lambda: xlsx(
        Data=[HEADER, *([f"{t:%d.%m.%Y %H:%M}", str(p).replace(".", ",")] for t, p, _ in ROWS)]
    ),
    "dragged stamps": lambda: xlsx(Data=[HEADER, *([t - EARLY, p] for t, p, _ in ROWS)]),
    "xls": xls,
    "parquet": parquet,
    "parquet with a zone": lambda: parquet("Asia/Kolkata"),
}


@pytest.mark.parametrize("make", ORDINARY.values(), ids=list(ORDINARY))
def test_content_decides_the_format(tmp_path, make):
    assert_clean(read(tmp_path, make()))


def test_date_and_time_cells(tmp_path):
    rows = [["Date", *HEADER], *([t.date(), t.time(), p, w] for t, p, w in ROWS)]
    assert_clean(read(tmp_path, xlsx(Data=rows), history={"time": ["Date", "Time"]}))


def test_sheets_that_disagree_need_a_choice(tmp_path):
    content = xlsx(Meter=[HEADER, *ROWS], Plan=[HEADER, *([t, p / 2] for t, p, _ in ROWS)])
    with pytest.raises(DataError, match=r"history\.sheet"):
        read(tmp_path, content)
    assert_clean(read(tmp_path, content, history={"sheet": "meter"}))


def test_patterns_pass_over_clutter_and_empty_files(tmp_path):
    files = {"a.csv": as_text(FIRST), "b.CSV": as_text(SECOND), "c.csv": "", "~$a.csv": "lock"}
    history = read(tmp_path / "farm [old]", files, history={"files": ["data\\*.csv"]})
    assert_clean(history)
    assert counts(history) == {"skipped_file": 1}


def test_a_mast_in_its_own_file_keeps_its_own_rate(tmp_path):
    files = {
        "meter.csv": as_text([row[:2] for row in (HEADER, *ROWS)]),
        "mast.csv": as_text([row[::2] for row in (HEADER, *ROWS[4::4])]),
    }
    signals = {"power": {"column": "Power", "unit": "kW"}, "wind_speed": {"column": "Wind"}}
    history = read(tmp_path, files, signals=signals)
    assert_clean(history)
    assert history.series["wind_speed"][1:5].tolist() == [ROWS[4][2]] * 4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gzip.compress(b"1,2\n" * 2**24, 1), "holds over"),
        (lambda: zipped(a=b"1,2\n" * 2**24), "holds over"),
        (lambda: xlsx("XFD1048576", Data=FIRST), "reaches cell XFD1048576"),
        (lambda: "Time,Power" + ",x" * 10_000 + "\n" + as_text(ROWS), "over 10,000 columns"),
        (lambda: as_text() + "9" * 2**21, "a line of over 1 MB"),
        (lambda: gzip.compress(as_text().encode())[:-50], "cannot read"),
        (lambda: xlsx(Data=FIRST)[:-50], "cannot read"),
        (lambda: xls()[:600], "cannot read"),
        (lambda: parquet()[:-50], "cannot read"),
    ],
    ids=range(9),
)
def test_huge_and_damaged_files_are_refused(tmp_path, make, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, make())


@pytest.mark.parametrize(("limit", "message"), [("MOST_ROWS", "rows"), ("MOST_STEPS", "steps")])
def test_limits_on_length(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 30)
    with pytest.raises(DataError, match=f"over 30 {message}"):
        read(tmp_path, as_text())


def test_parquet_without_pyarrow_names_the_extra(tmp_path, monkeypatch):
    content = parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InstallError, match=r"scada.csv needs windagent\[parquet\]"):
        read(tmp_path, content)


def test_archives_within_an_archive(tmp_path):
    first, second = as_text([HEADER, *ROWS[:20]]), as_text([HEADER, *ROWS[20:]])
    content = zipped(a=zipped(b=first), c=gzip.compress(second.encode()), d=b"CDF\x01\0\0")
    assert_clean(read(tmp_path, content))
    with pytest.raises(DataError, match="unpack the inner archive"):
        read(tmp_path, zipped(a=zipped(a=zipped(a=zipped(a=content)))))
