"""The backtest's table: one row a point."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from windagent.common.arrays import Floats, Integers
from windagent.common.files import new_file
from windagent.evaluation.metrics import levels_among
from windagent.evaluation.outcomes import Outcomes
from windagent.forecast.results import DECIMALS
from windagent.timeseries.times import format_time

_Characters = NDArray[np.uint8]
"""Text as [row, character], padded anywhere with NUL."""

_BLOCK_ROWS = 16384


def columns(outcomes: Outcomes) -> dict[str, Integers | Floats]:
    """The table's columns, with times in seconds. Optional values come after `actual`."""
    origins_s = outcomes.forecasts.origins_s
    covered = outcomes.product.covered(origins_s)
    rows, leads = covered.nonzero()
    points = [(name, values[covered]) for name, values in outcomes.forecasts.points.items()]
    fixed = [name for name, _ in points].index(max(levels_among(outcomes.forecasts.points))) + 1
    return {
        "origin": origins_s[rows],
        "lead": leads + 1,
        "time": outcomes.ends_s[covered],
        **dict(points[:fixed]),
        "actual": outcomes.actual[covered],
        **dict(points[fixed:]),
    }


def write_csv(outcomes: Outcomes, path: Path) -> None:
    """Write the table. Cells are formatted as whole arrays, since a year has millions."""
    table = columns(outcomes)
    times_s = np.union1d(outcomes.forecasts.origins_s, outcomes.ends_s)
    zone = outcomes.config.zone
    times = np.array([format_time(time_s, zone) for time_s in times_s.tolist()], np.bytes_)
    time_cells = times.view(np.uint8).reshape(len(times), -1)
    with new_file(path) as draft, draft.open("wb") as file:
        file.write(",".join(table).encode() + b"\n")
        for start in range(0, len(table["lead"]), _BLOCK_ROWS):
            cells = []
            for name, column in table.items():
                block = column[start : start + _BLOCK_ROWS]
                if name in ("origin", "time"):
                    cells.append(time_cells[np.searchsorted(times_s, block)])
                else:
                    cells.append(_decimals(block.astype(float), 0 if name == "lead" else DECIMALS))
                cells.append(np.full((len(block), 1), ord(","), np.uint8))
            rows = np.hstack(cells)
            rows[:, -1] = ord("\n")
            file.write(rows[rows != 0].tobytes())


def _decimals(values: Floats, places: int) -> _Characters:
    """Values that are not negative, in fixed point; NaN is an empty cell."""
    remaining = np.rint(np.nan_to_num(values) * 10**places).astype(np.uint64)
    digits: list[_Characters] = []
    while len(digits) <= places or remaining.any():
        shown = (remaining > 0) | (len(digits) <= places)
        higher = remaining // 10
        digits.append((remaining - higher * 10 + ord("0")).astype(np.uint8) * shown)
        remaining = higher
    if places:
        digits.insert(places, np.full(len(values), ord("."), np.uint8))
    return np.asarray(np.stack(digits[::-1], axis=1) * np.isfinite(values)[:, None])
