"""Format versions and migrations, for the database and for every JSON format.

A format lists its migration steps in order: the first leads from version 1 to 2, and so on. So its
version is one more than their number, and cannot rise without a step. Never change a released step.
"""

from collections.abc import Sequence
from typing import TypeVar

from windagent.errors import FormatError, NewerFormatError

Step = TypeVar("Step")


def newest_version(steps: Sequence[object]) -> int:
    """The version that a format has after all its steps."""
    return len(steps) + 1


def pending(found: object, steps: Sequence[Step], *, source: object) -> list[tuple[int, Step]]:
    """The steps that data of version `found` still needs, each with the version that it leads to.

    A missing or newer version raises `FormatError`, which names the data as `source`.
    """
    check_version(found, newest_version(steps), source=source)
    assert isinstance(found, int)
    return list(enumerate(steps, start=2))[found - 1 :]


def check_version(found: object, newest: int, *, source: object) -> None:
    """Raise `FormatError` unless `found` is a format version that this release reads."""
    if not isinstance(found, int) or found < 1:
        raise FormatError(f"{source} is damaged: it states no format version")
    if found > newest:
        raise NewerFormatError(
            f"{source} has format version {found}, and this windagent reads up to {newest}; "
            "install a newer windagent"
        )
