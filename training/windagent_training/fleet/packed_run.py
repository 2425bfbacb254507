"""Runs and bundles as they travel to and from workers, which write to no shared folder."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from pydantic import ConfigDict

from windagent.common.formats import Document
from windagent.errors import FormatError, WindagentError
from windagent.forecast.bundle.parts import Part, PartName, StoredFolder
from windagent.forecast.spec import ModelSpec
from windagent_training.continual.gate import Gate
from windagent_training.meta.start import PretrainedStart

RECORD_FILE = "run.json"

Files = dict[str, bytes]


class RunHead(Document):
    """As much of a run's record as a caller needs. Reading all of it would import torch."""

    model_config = ConfigDict(extra="ignore")

    KIND = "windagent run"
    VERSION = 1

    model: str
    spec: ModelSpec
    trained_from: str
    trained_until: str
    validation: dict[str, float]
    gate: Gate | None = None
    start: PretrainedStart | None = None
    parts: dict[PartName, Part]

    @property
    def seen_until(self) -> str:
        """The last step seen, at this farm or at those of its start."""
        times = [self.trained_until, *([self.start.trained_until] if self.start else [])]
        return max(times, key=datetime.fromisoformat)


@dataclass(frozen=True)
class PackedRun:
    """A run's files, checked against their hashes. `source` names it in errors."""

    head: RunHead
    files: Files
    source: str

    @classmethod
    def read(cls, folder: Path) -> Self:
        """A damaged run, or one from a newer release, raises `FormatError`."""
        stored = StoredFolder(folder, "run", "train")
        text = stored.read(RECORD_FILE)
        head = RunHead.from_json(text, source=folder / RECORD_FILE)
        return cls(head, {RECORD_FILE: text} | stored.read_parts(head.parts), str(folder))

    @property
    def id(self) -> str:
        """A hash of the record, and so of every part."""
        return hashlib.sha256(self.files[RECORD_FILE]).hexdigest()[:12]

    @contextmanager
    def unpacked(self) -> Iterator[Path]:
        """The run as a temporary folder, which errors do not name."""
        with TemporaryDirectory() as folder:
            write_files(self.files, Path(folder))
            try:
                yield Path(folder)
            except WindagentError as error:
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
