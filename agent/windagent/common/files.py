"""Atomic writing of files and folders: an output appears complete or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from fnmatch import fnmatch
from pathlib import Path

from windagent.errors import ConfigError, os_errors_as


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which replaces `path` if the block ends without an error."""
    check_writable(path)
    path = path.resolve()
    with _draft_beside(path) as draft:
        yield draft
        flush(draft)
        draft.replace(path)
        flush(draft.parent)


@contextmanager
def new_folder(path: Path, *, holding: Sequence[str]) -> Iterator[Path]:
    """Yield a draft folder, which replaces `path` if the block ends without an error.

    Only an empty folder or an earlier output of the same kind is replaced: one that has the
    first name in `holding`, and nothing that none of those patterns matches.
    """
    check_replaceable(path, holding=holding)
    path = path.resolve()
    with _draft_beside(path) as draft:
        draft.mkdir()
        yield draft
        for written in [*draft.rglob("*"), draft]:
            flush(written)
        earlier = draft.with_suffix(".old")
        if path.exists():
            path.rename(earlier)
        draft.rename(path)
        flush(path.parent)
        shutil.rmtree(earlier, ignore_errors=True)


def check_writable(path: Path) -> None:
    """Raise `ConfigError` if `new_file` would refuse `path`; call it ahead of long work."""
    with os_errors_as(ConfigError, f"cannot write {path}"):
        _check_parent(path)
        if path.exists() and not path.is_file():
            raise ConfigError(f"{path} is a folder or a device; name a file to write")


def check_replaceable(path: Path, *, holding: Sequence[str]) -> None:
    """Raise `ConfigError` if `new_folder` would refuse `path`; call it ahead of long work."""
    with os_errors_as(ConfigError, f"cannot write {path}"):
        _check_parent(path)
        names = sorted(entry.name for entry in path.iterdir()) if path.exists() else []
    strays = [name for name in names if not any(fnmatch(name, own) for own in holding)]
    if strays or (names and holding[0] not in names):
        raise ConfigError(
            f"{path} holds {(strays or names)[0]}, which would be lost; "
            "move it, or name a new or empty folder"
        )


def _check_parent(path: Path) -> None:
    nearest = next((parent for parent in path.resolve().parents if parent.exists()), path)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ConfigError(f"cannot write {path}: {nearest} is not a writable folder")


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    draft = path.parent / f".{path.name[:50]}.{secrets.token_hex(4)}.draft"
    try:
        with os_errors_as(ConfigError, f"cannot write {path}"):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        with suppress(OSError):
            draft.unlink()


def flush(path: Path) -> None:
    """Put a file, or a folder's list of names, on the disk."""
    if os.name != "posix":  # elsewhere a read-only handle cannot be flushed
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
