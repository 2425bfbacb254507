"""Training runs and bundles as bytes, to send to and from workers without a shared folder."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from windagent.errors import FormatError, WindagentError
from windagent_training.record import RECORD_FILE, RunRecord, read_run_files

Files = dict[str, bytes]


@dataclass(frozen=True)
class PackedRun:
    """A training run's files in memory, checked against their hashes.

    `source` names it in errors.
    """

    record: RunRecord
    files: Files
    source: str

    @classmethod
    def read(cls, folder: Path) -> Self:
        """A damaged training run, or one from a newer release, raises `FormatError`."""
        return cls(*read_run_files(folder), str(folder))

    @property
    def id(self) -> str:
        """A hash of the record, and so of every part."""
        return hashlib.sha256(self.files[RECORD_FILE]).hexdigest()[:12]

    @contextmanager
    def unpacked(self) -> Iterator[Path]:
        """The training run as a temporary folder, which errors do not name."""
        with TemporaryDirectory() as folder:
            write_files(self.files, Path(folder))
            try:
                yield Path(folder)
            except WindagentError as error:
                if folder not in str(error):  # not every error is built from its text
                    raise
                raise type(error)(str(error).replace(folder, self.source)) from error


def read_files(folder: Path) -> Files:
    """All that a folder holds."""
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def write_files(files: Files, folder: Path) -> None:
    """Write them into a folder, and nowhere else."""
    for name, content in files.items():
        if Path(name).name != name:
            raise FormatError(f"a worker sent a file named {name!r}, which is no plain name")
        (folder / name).write_bytes(content)
