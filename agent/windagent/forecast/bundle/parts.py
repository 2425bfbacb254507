"""Folders whose index lists their files by hash: bundles and training runs."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

from pydantic import NonNegativeInt, StringConstraints

from windagent.common.formats import Record
from windagent.errors import FormatError, os_errors_as

PartName = Annotated[str, StringConstraints(pattern=r"^[a-z0-9][a-z0-9_.-]{0,63}$")]


class Part(Record):
    """The size and hash of one file of a bundle."""

    size_bytes: NonNegativeInt
    sha256: Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]

    @classmethod
    def of(cls, content: bytes) -> Self:
        """Describe a file's content."""
        return cls(size_bytes=len(content), sha256=hashlib.sha256(content).hexdigest())


@dataclass(frozen=True)
class StoredFolder:
    """A folder of one `kind`, as `windagent <command>` writes it. Faults raise `FormatError`."""

    path: Path
    kind: str
    command: str

    def read(self, name: str) -> bytes:
        """One file's content."""
        fix = f"a {self.kind} is a folder from `windagent {self.command}`"
        with os_errors_as(FormatError, f"cannot read {self.path / name}", fix):
            return (self.path / name).read_bytes()

    def read_parts(self, parts: Mapping[str, Part]) -> dict[str, bytes]:
        """Each part's content, checked against its size and hash."""
        contents = {name: self.read(name) for name in parts}
        for name, content in contents.items():
            if Part.of(content) != parts[name]:
                raise FormatError(
                    f"{self.path / name} does not match its hash; copy the {self.kind} again"
                )
        return contents
