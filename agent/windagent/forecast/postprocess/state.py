"""The stored form of a corrector's state: named arrays in an npz archive, with a version."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windagent.common.migrations import check_version
from windagent.errors import FormatError

Arrays = dict[str, NDArray[Any]]


def pack(version: int, step_s: int, arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """The archive of a state."""
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, header=np.array([version, step_s]), **arrays)
    return buffer.getvalue()


@contextmanager
def unpacked(state: bytes, newest: int) -> Iterator[tuple[int, int, Arrays]]:
    """A state's version, step and arrays. A fault in reading them raises `FormatError`."""
    try:
        with np.load(io.BytesIO(state), allow_pickle=False) as stored:
            arrays = dict(stored)
        version, step_s = arrays.pop("header").tolist()
        check_version(version, newest, source="the calibration state")
        yield version, step_s, arrays
    except (ValueError, LookupError, TypeError, EOFError, OSError, zipfile.BadZipFile) as error:
        raise FormatError(f"the calibration state is damaged: {error}") from error
