"""Reads the folders whose index lists their parts by hash: bundles and runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from windagent.errors import FormatError
from windagent.forecast.manifest import Part


@dataclass(frozen=True)
class StoredFolder:
    """A folder of one `kind`, as `windagent <command>` writes it. Faults raise `FormatError`."""

    path: Path
    kind: str
    command: str

    def read(self, name: str) -> bytes:
        """One file's content."""
        try:
            return (self.path / name).read_bytes()
        except OSError as error:
            raise FormatError(
                f"cannot read {self.path / name}: {error.strerror}; "
                f"a {self.kind} is a folder from `windagent {self.command}`"
            ) from error

    def read_parts(self, parts: Mapping[str, Part]) -> dict[str, bytes]:
        """Each part's content, checked against its size and hash."""
        contents = {name: self.read(name) for name in parts}
        for name, content in contents.items():
            if Part.of(content) != parts[name]:
                raise FormatError(
                    f"{self.path / name} does not match its hash; copy the {self.kind} again"
                )
        return contents
