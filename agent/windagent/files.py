"""Outputs that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from windagent.errors import ConfigError


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which replaces `path` if the block ends without an error."""
    if path.is_dir():
        raise ConfigError(f"{path} is a folder; name a file to write")
    with _draft_beside(path) as draft:
        yield draft
        _flush(draft)
        draft.replace(path)
        _flush(draft.parent)


@contextmanager
def new_folder(path: Path, *, marker: str) -> Iterator[Path]:
    """Yield a draft folder, which replaces `path` if the block ends without an error.

    Only an empty folder or an earlier output of the same kind is replaced: one that holds
    the file `marker`.
    """
    check_replaceable(path, marker=marker)
    path = path.resolve()
    with _draft_beside(path) as draft:
        draft.mkdir()
        yield draft
        for written in [*draft.rglob("*"), draft]:
            _flush(written)
        earlier = draft.with_suffix(".old")
        if path.exists():
            path.rename(earlier)
        draft.rename(path)
        _flush(path.parent)
        shutil.rmtree(earlier, ignore_errors=True)


def check_replaceable(path: Path, *, marker: str) -> None:
    """Raise `ConfigError` if `new_folder` would refuse `path`; call it ahead of long work."""
    if path.is_file() or (path.is_dir() and any(path.iterdir()) and not (path / marker).is_file()):
        raise ConfigError(f"{path} exists and has no {marker}; name a new or empty folder")


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    draft = path.parent / f".{path.name}.{secrets.token_hex(4)}.draft"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
    except OSError as error:
        raise ConfigError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        elif draft.exists():
            draft.unlink()


def _flush(path: Path) -> None:
    if os.name != "posix":  # elsewhere a read-only handle cannot be flushed
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
