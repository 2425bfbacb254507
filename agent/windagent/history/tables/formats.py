"""Detection of a file's format, and opening of the tables in it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from windagent.common import extras
from windagent.config.history import FileSettings
from windagent.history.tables.delimited import open_delimited
from windagent.history.tables.sources import ZIP_MARK, reading, unpack
from windagent.history.tables.table import Table
from windagent.history.tables.workbook import open_sheets

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_PARQUET_MARK = b"PAR1"


def open_tables(path: Path, wanted: Sequence[str], settings: FileSettings) -> Iterator[Table]:
    """Each sheet or member of a file. Read one before asking for the next."""
    with reading(str(path)):
        for source in unpack(path):
            mark = source.start(4)
            if mark in (ZIP_MARK, _XLS_MARK):
                yield from open_sheets(source, wanted, settings.sheet)
            elif mark == _PARQUET_MARK:
                extras.require("parquet", needed_by=f"reading {source.name}")
                from windagent.history.tables.parquet import open_parquet

                yield open_parquet(source)
            else:
                yield open_delimited(source, wanted, settings.decimal)
