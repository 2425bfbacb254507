"""The bundle cache: the agent's own bundles on disk, in `updates/` of its state folder."""

import os
import shutil
from collections.abc import Container, Mapping
from contextlib import suppress
from pathlib import Path

from windagent.common.files import new_file, new_folder
from windagent.config import SiteConfig
from windagent.errors import ConfigError, FormatError, NewerFormatError
from windagent.forecast.bundle.loading import Bundle, load_bundle
from windagent.forecast.bundle.manifest import MANIFEST_FILE
from windagent.forecast.bundle.parts import Part
from windagent.updates.state import UpdateState

_REQUEST_SUFFIX = ".rollback"
_ANY_BUNDLE = "[0-9a-f]" * 12


class BundleCache:
    """The cache folder: the update state, bundles, partial downloads and rollback requests.

    The agent alone writes the state. An operator's request is an empty file named for the
    unwanted bundle, which needs no lock, no disk space and no particular owner.
    """

    def __init__(self, config: SiteConfig) -> None:
        self._config = config
        self.folder = config.agent.state_dir / "updates"
        self.state_file = self.folder / "state.json"
        self._spare_file = self.folder / "state.spare.json"
        self.bundles = self.folder / "bundles"
        self.downloads = self.folder / "downloads"

    def read_state(self) -> tuple[UpdateState, str | None]:
        """The state, and what is wrong if it had to be recovered. A newer one raises."""
        fault = None
        for path in (self.state_file, self._spare_file):
            try:
                state = UpdateState.from_json(path.read_bytes(), source=path)
            except NewerFormatError as error:
                raise NewerFormatError(f"{error}, or move {self.folder} away") from error
            except FormatError as error:
                fault = fault or str(error)
            except OSError as error:
                if isinstance(error, FileNotFoundError) and not self.bundles.exists():
                    return UpdateState(), fault  # the agent has never had a model
                fault = fault or f"cannot read {path}: {error.strerror}"
            else:
                return state, fault and f"{fault}; its spare copy is used"
        cached = sorted(self.bundles.glob(_ANY_BUNDLE), key=os.path.getmtime, reverse=True)
        names = tuple(path.name for path in cached)
        state = UpdateState(current=names[0], earlier=names[1:]) if names else UpdateState()
        return state, f"{fault}; the last release and what was rolled back are forgotten"

    def set_state_aside(self) -> None:
        """Keep an unreadable state under another name."""
        with suppress(OSError):
            self.state_file.replace(self.folder / "state.unreadable.json")

    def write_state(self, state: UpdateState) -> None:
        """Replace the stored state in one step, and then its spare copy if there is room."""
        with new_file(self.state_file) as draft:
            draft.write_bytes(state.to_json())
        with suppress(OSError, ConfigError):
            self._spare_file.unlink(missing_ok=True)  # a stale one would be worse than none
            with new_file(self._spare_file) as draft:
                draft.write_bytes(state.to_json())

    def put(self, bundle: str, contents: Mapping[str, bytes]) -> None:
        """Store a bundle's files, all or none."""
        folder = self.bundles / bundle
        if not (folder / MANIFEST_FILE).is_file():
            shutil.rmtree(folder, ignore_errors=True)
        with new_folder(folder, holding=(MANIFEST_FILE, "*")) as draft:
            for name, content in contents.items():
                (draft / name).write_bytes(content)

    def put_copy(self, bundle: Bundle) -> None:
        """Store a bundle that was loaded from elsewhere, if its files are still the same."""
        with suppress(OSError, FormatError):
            self.put(bundle.id, bundle.contents())

    def load(self, bundle: str) -> Bundle:
        """A stored bundle, checked as `load_fitting` does."""
        return load_fitting(self.bundles / bundle, self._config)

    def find(self, name: str, part: Part) -> bytes | None:
        """A part's content, if any stored bundle has it undamaged."""
        for path in self.bundles.glob(f"*/{name}"):
            with suppress(OSError):
                if Part.of(content := path.read_bytes()) == part:
                    return content
        return None

    def request_file(self, bundle: str) -> Path:
        """The file that asks to roll back from a bundle."""
        return self.folder / (bundle + _REQUEST_SUFFIX)

    def requests(self) -> set[str]:
        """The bundles that an operator has asked to roll back from."""
        return {path.stem for path in self.folder.glob("*" + _REQUEST_SUFFIX)}

    def remove_drafts(self) -> None:
        """Remove the half-written states that a kill left."""
        for draft in self.folder.glob(".state.*"):
            with suppress(OSError):
                draft.unlink()


def load_fitting(folder: Path, config: SiteConfig) -> Bundle:
    """Load a bundle. Raises `FormatError` if it is damaged, `ConfigError` if not for this site."""
    bundle = load_bundle(folder)
    bundle.manifest.spec.check_fits(config, source=folder)
    return bundle


def prune(folder: Path, *, keep: Container[str | None] = ()) -> None:
    """Remove what can be removed of a folder's entries, but for those named in `keep`."""
    for path in folder.glob("*"):
        if path.name not in keep:
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
