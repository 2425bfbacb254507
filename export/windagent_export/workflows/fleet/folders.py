"""A fleet's output folder. After a kill at any point, each site has a whole training run."""

import fcntl
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from windagent.common.files import new_file, new_folder
from windagent.common.formats import Document
from windagent.errors import ConfigError, FormatError, NewerFormatError
from windagent_training.fleet.packed_run import Files, PackedRun, write_files
from windagent_training.record import RECORD_FILE

_LOCK_FILE = ".lock"
_LEFTOVER = re.compile(r"\..+\.[0-9a-f]{8}\.(draft|old)")
_DISCARDED = ".run.00000000.old"  # a leftover too, so that no run is ever seen half deleted


class FleetState(Document):
    """A site's `state.json`: what has been done for the training run whose id is `run`.

    Losing it only costs work. `settings` are those that the run was trained with, and `inputs`
    marks the files as they were last looked at. `rejected` is a hash of data on which a round
    failed, and `verdict` says how.
    """

    KIND = "windagent fleet state"

    run: str | None = None
    settings: dict[str, str] | None = None
    inputs: str | None = None
    rejected: str | None = None
    verdict: str = ""
    bundle: str | None = None


@dataclass(frozen=True)
class SiteFolder:
    """A site's output folder: its training run, the one before it, its bundle and its state."""

    path: Path

    @property
    def run(self) -> Path:
        """The last good training run."""
        return self.path / "run"

    @property
    def bundle(self) -> Path:
        """Its bundle, once it is exported."""
        return self.path / "bundle"

    @property
    def _next_run(self) -> Path:
        return self.path / "next-run"

    @property
    def _state(self) -> Path:
        return self.path / "state.json"

    def open(self) -> tuple[PackedRun | None, FleetState]:
        """Finish what a kill interrupted, and read the run and what is known about it."""
        state = self._read_state()
        remove_leftovers(self.path)
        self._advance()
        if not self.run.exists():
            return None, FleetState()
        try:
            run = PackedRun.read(self.run)
        except NewerFormatError:
            raise
        except FormatError as error:
            raise FormatError(
                f"{error}. Or put previous-run in its place, or delete {self.run} to train anew"
            ) from error
        return run, state if state.run == run.id else FleetState(run=run.id)

    def take_run(self, files: Files) -> PackedRun:
        """Make this the site's training run."""
        with new_folder(self._next_run, holding=(RECORD_FILE, "*")) as draft:
            write_files(files, draft)
            PackedRun.read(draft)
        self._advance()
        return PackedRun.read(self.run)

    def save(self, state: FleetState) -> None:
        """Replace the state."""
        with new_file(self._state) as draft:
            draft.write_bytes(state.to_json())

    def _advance(self) -> None:
        """Rename run to previous-run, and next-run to run. It is safe to repeat after a kill."""
        if not self._next_run.exists():
            return
        if self.run.exists():
            previous = self.path / "previous-run"
            if previous.exists():
                previous.rename(self.path / _DISCARDED)
            self.run.rename(previous)
        self._next_run.rename(self.run)
        remove_leftovers(self.path)

    def _read_state(self) -> FleetState:
        try:
            return FleetState.from_json(self._state.read_bytes(), source=self._state)
        except NewerFormatError:
            raise
        except (FileNotFoundError, FormatError):
            return FleetState()


def remove_leftovers(folder: Path) -> None:
    """Remove the drafts that a killed command left in a folder."""
    for path in folder.glob(".*"):
        if not _LEFTOVER.fullmatch(path.name):
            continue
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """Hold the output folder for one command. The lock ends with the process, however it ends."""
    with ExitStack() as held:
        try:
            out.mkdir(parents=True, exist_ok=True)
            lock = held.enter_context((out / _LOCK_FILE).open("ab"))  # NFS locks need a writer
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConfigError(
                f"another `windagent fleet` is working on {out}; wait for it to end"
            ) from None
        except OSError as error:
            raise ConfigError(f"cannot write {out}: {error.strerror}; check --out") from error
        yield
