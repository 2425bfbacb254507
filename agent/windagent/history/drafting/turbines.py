"""Guesses at where the turbines are named: in a column, or in the names of the files."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from windagent.errors import DataError
from windagent.history import glossary
from windagent.history.by_turbine import turbine_in_path, without_totals
from windagent.history.cleaning import Repeats
from windagent.history.drafting.columns import name_of
from windagent.history.drafting.reader import ShapeReader
from windagent.history.drafting.shape import Shape
from windagent.history.findings import Findings
from windagent.history.rows import Rows
from windagent.history.tables.cells import Cells
from windagent.timeseries.signals import POWER

_MOST_KEYS_TRIED, _MOST_NAMES_LISTED = 4, 30


def find_turbines(
    reader: ShapeReader, shape: Shape, places: dict[str, list[int]], *, may_ask: bool
) -> tuple[Shape, Rows, bool | str]:
    """The shape with its turbine column, the rows with their turbines, and `turbine_from_file`."""
    rows = reader.rows(shape, places)
    if shape.turbine is not None and len(rows.turbines) < 2:
        shape, rows = replace(shape, turbine=None), replace(rows, turbines=[])
    from_file = not rows.turbines and _files_as_turbines(rows)
    if from_file:
        rows = _by_file(rows, from_file)
    elif not rows.turbines and _clash(rows):
        shape, rows = _with_turbines(reader, shape, places, rows, may_ask=may_ask)
    return shape, without_totals(rows, Findings()), from_file


def _clash(rows: Rows, *keys: Cells) -> bool:
    """Whether most times have several values of power, even with these keys."""
    kept, _, clash_count = Repeats([rows.times_s[0], *keys]).last(rows.values[POWER])
    return bool(2 * clash_count > (kept > 0).sum())


def _with_turbines(
    reader: ShapeReader, shape: Shape, places: dict[str, list[int]], rows: Rows, *, may_ask: bool
) -> tuple[Shape, Rows]:
    """The shape and rows with the column that tells the rows of one time apart, if turbines'."""
    header = shape.candidates.headers[places[POWER][0]]
    for key in shape.keys[:_MOST_KEYS_TRIED]:
        keyed = reader.rows(replace(shape, turbine=key), places)
        if _clash(keyed, keyed.turbine_of) or 2 * len(keyed.turbines) > len(keyed):
            continue
        names = without_totals(keyed, Findings())
        forms = {
            re.sub(r"\d+[A-Za-z]?", "9", names.turbines[n]) for n in np.unique(names.turbine_of)
        }
        numbered = all("9" in f for f in forms) and (len(forms) == 1 or max(map(len, forms)) < 4)
        # Beside a column that is only headed `Value`, numbers may as well be sensors'.
        is_value = glossary.is_value(header) and not glossary.kind_in(header)
        if numbered and not is_value:
            return replace(shape, turbine=key), keyed
        if may_ask and shape.tag is None:
            raise DataError(
                f"{rows.files[0].name} has a row for each '{name_of(shape.layout, key)}'; name "
                f"the farm's with --power (it has {', '.join(keyed.turbines[:_MOST_NAMES_LISTED])})"
            )
    if len(keys := _keys_together(shape)) > 1:
        named = " and ".join(f"'{name_of(shape.layout, key)}'" for key in keys)
        raise DataError(
            f"{rows.files[0].name} has a row for each {named}; export the rows of one of them, "
            "or their sum for each time"
        )
    return shape, rows


def _keys_together(shape: Shape) -> list[int]:
    """The keys that vary, unless one of them alone tells as many rows apart as all do."""
    cells = {key: shape.layout.cells(key) for key in shape.keys if key != shape.tag}
    varying = {key: own for key, own in cells.items() if len(set(own)) > 1}
    count = len(set(zip(*varying.values(), strict=False)))
    return [] if any(len(set(own)) == count for own in varying.values()) else list(varying)


def _files_as_turbines(rows: Rows) -> bool | str:
    """`turbine_from_file`, where files differ on the same timestamps."""
    names = [file.name for file in rows.files]
    if len(names) == 1 or not _clash(rows) or _clash(rows, rows.file_of):
        return False
    # The turbine is the first number in the names that keeps the files of one time apart.
    first = Path(names[0]).relative_to(os.path.commonpath(names)).as_posix()
    for number in re.finditer(r"\d+", first):
        before = re.escape(number.string[: number.start()])
        pattern = "/" + re.sub(r"\d+", r"\\d+", before) + r"(\d+)"
        try:
            named = _by_file(rows, pattern)
        except DataError:
            continue
        if not _clash(rows, named.turbine_of):
            return len(named.turbines) == len(names) or pattern
    return True


def _by_file(rows: Rows, pattern: bool | str) -> Rows:
    """The rows, each with the turbine that its file's name gives."""
    turbines = [turbine_in_path(pattern, file.name) for file in rows.files]
    names, codes = np.unique(turbines, return_inverse=True)
    return replace(rows, turbines=names.tolist(), turbine_of=codes[rows.file_of])
