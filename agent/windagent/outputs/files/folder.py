"""An output's folder, in which a file appears whole and is never replaced.

A file is first written as a hidden draft, and then renamed. The rename takes the draft away in the
same instant as it delivers the file. So once a draft is on record, its absence proves the delivery,
even if a collector has taken the file since.
"""

import hashlib
import logging
import os
from contextlib import suppress
from pathlib import Path

from windagent.common.files import flush
from windagent.outputs.files.template import File

log = logging.getLogger(__name__)


def digest_of(content: bytes) -> str:
    """A file's fingerprint, by which pruning knows it as ours."""
    return hashlib.sha256(content).hexdigest()[:16]


class Folder:
    """A folder as one `writer` uses it. Any call may raise `OSError`, or hang."""

    def __init__(self, path: Path, writer: str) -> None:
        self.path, self._writer = path, writer

    def make(self) -> None:
        """Make the folder, but not its parents: they may be a share that is not mounted yet."""
        self.path.mkdir(exist_ok=True)

    def stage(self, origin_s: int, content: bytes) -> None:
        """Write a forecast's draft, safely on the disk."""
        draft = self._draft(origin_s)
        try:
            draft.unlink(missing_ok=True)
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                draft.unlink()
            raise
        self._flush()

    def is_staged(self, origin_s: int) -> bool:
        """Whether the draft is there. A missing folder cannot say, and raises."""
        try:
            self._draft(origin_s).stat()
        except FileNotFoundError:
            self.path.stat()
            return False
        return True

    def deliver(self, origin_s: int, name: str) -> bool:
        """Give the draft its name. If a file has that name, drop the draft and return False."""
        draft, path = self._draft(origin_s), self.path / name
        if os.path.lexists(path):
            draft.unlink()
            return False
        draft.rename(path)
        self._flush()
        return True

    def write(self, origin_s: int, file: File) -> bool:
        """Stage and deliver at once, where nothing is kept on record."""
        # The draft is this process's own, since an agent may be at work on the same forecast.
        own = Folder(self.path, f"{self._writer}-{os.getpid()}")
        own.stage(origin_s, file.content)
        return own.deliver(origin_s, file.name)

    def remove(self, name: str, digest: str) -> None:
        """Remove a file, if it is still the one that we wrote."""
        self.path.stat()
        path = self.path / name
        try:
            if path.is_file() and digest_of(path.read_bytes()) == digest:
                path.unlink(missing_ok=True)
        except (FileNotFoundError, PermissionError) as error:  # a collector has taken it over
            log.warning("cannot remove %s: %s", path, error.strerror)

    def _draft(self, origin_s: int) -> Path:
        return self.path / f".windagent-{self._writer}-{origin_s}.tmp"

    def _flush(self) -> None:
        with suppress(OSError):  # some shares cannot flush a folder
            flush(self.path)
