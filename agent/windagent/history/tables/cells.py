"""A column's cells: numbers, objects, or text that is still packed as UTF-8 of one width.

Making a Python string of every cell takes longer than all the rest of reading a file. So text
stays packed, and only its distinct values become strings.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windagent.common.arrays import Integers

Cells = NDArray[Any]

BLANKS = ("", "-", "--", "---", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "\\N")
WORD_BYTES = 8
"""The width of packed text is a multiple of this."""

_USUAL_DISTINCT = 2**14  # a hash table with room for every row would not fit the cache
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


def is_packed(cells: Cells) -> bool:
    """Whether the cells are packed text."""
    return cells.dtype.kind == "S"


def factorize(cells: Cells) -> tuple[Integers, Cells]:
    """Each cell's code, and the distinct cells in the form that they came in."""
    if not is_packed(cells):
        return pd.factorize(cells)
    words = np.ascontiguousarray(cells).view(np.uint64).reshape(-1, cells.itemsize // WORD_BYTES)
    hashes = words[:, 0].copy()
    for word in words.T[1:]:
        hashes *= _HASH_FACTOR
        hashes ^= hashes >> np.uint64(29)
        hashes += word
    codes, distinct = pd.factorize(hashes, size_hint=_USUAL_DISTINCT)
    rows = np.empty(len(distinct), np.int64)
    rows[codes] = np.arange(len(codes))
    if words.shape[1] > 1 and not np.array_equal(words[rows].take(codes, axis=0), words):
        _, rows, codes = np.unique(cells, return_index=True, return_inverse=True)  # hashes met
    return codes, cells[rows]


def factorize_runs(values: Cells) -> tuple[Integers, Cells]:
    """`factorize` for numbers that come in long runs, as the dates of rows do."""
    starts = np.flatnonzero(np.r_[len(values) > 0, values[1:] != values[:-1]])
    codes, distinct = pd.factorize(values[starts])
    return np.repeat(codes, np.diff(starts, append=len(values))), distinct


def distinct_texts(cells: Cells) -> tuple[Integers, Cells]:
    """Each cell's code, which is -1 if it is missing, and the distinct cells as strings."""
    codes, distinct = factorize(cells)
    if not is_packed(cells):
        return codes, distinct
    texts = (cell.decode(errors="replace") for cell in distinct.tolist())
    renumbered, distinct = pd.factorize(
        np.array([None if t in BLANKS else t for t in texts], object)
    )
    return renumbered[codes], distinct


def unpacked(cells: Cells) -> Cells:
    """The cells with strings in place of packed text, and None where that is missing."""
    if not is_packed(cells):
        return cells
    codes, distinct = distinct_texts(cells)
    return np.asarray(np.array([*distinct, None], object)[codes])
