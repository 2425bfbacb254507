"""Detection of a file's format, and opening of the tables in it."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from windagent.common import extras
from windagent.common.charsets import guess_encoding
from windagent.config.history import FileSettings
from windagent.history.tables.delimited import open_delimited
from windagent.history.tables.sources import ZIP_MARK, reading, unpack
from windagent.history.tables.table import Table
from windagent.history.tables.workbook import open_sheets

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_PARQUET_MARK = b"PAR1"
_UNREADABLE_BY_MARK = {
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"\x89HDF": "a NetCDF or HDF5 file",
    rb"GRIB...[\x01\x02]": "a GRIB file",
    rb"%PDF-": "a PDF file",
    rb"SQLite format": "an SQLite database",
    rb"MATLAB \d": "a MATLAB file",
    rb"7z\xbc\xaf|Rar!|\xfd7zXZ|BZh\d1AY": "an archive of another kind than zip or gzip",
}
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
_START_BYTES, _MOST_CONTROL_SHARE = 2048, 0.03


def open_tables(path: Path, wanted: Sequence[str], settings: FileSettings) -> Iterator[Table]:
    """Each sheet or member of a file. Read one before asking for the next."""
    with reading(str(path)):
        for source in unpack(path):
            start = source.start(_START_BYTES)
            if start.startswith((ZIP_MARK, _XLS_MARK)):
                yield from open_sheets(source, wanted, settings.sheet)
            elif start.startswith(_PARQUET_MARK):
                extras.require("parquet", needed_by=f"reading {source.name}")
                from windagent.history.tables.parquet import open_parquet

                yield open_parquet(source)
            elif what := _unreadable(start):
                yield Table.unreadable(source.name, what)
            else:
                yield open_delimited(source, wanted, settings.decimal)


def _unreadable(start: bytes) -> str | None:
    """What a file is, if its first bytes show that it is no text."""
    for mark, what in _UNREADABLE_BY_MARK.items():
        if re.match(mark, start, re.DOTALL):
            return what
    if len(_CONTROL_BYTES.findall(start)) <= _MOST_CONTROL_SHARE * len(start):
        return None
    return None if guess_encoding(start).startswith(("utf-16", "utf-32")) else "a binary file"
