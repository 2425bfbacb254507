"""The sites of a fleet, and the settings and files that each one's training run depends on."""

import hashlib
import json
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Self

from windagent.common.subprocesses import attempt
from windagent.config import SiteConfig, load_site
from windagent.errors import ConfigError, WindagentError
from windagent.history.tables.sources import find_files

_PATTERNS = ("*.[yY][aA][mM][lL]", "*.[yY][mM][lL]", "*/site.yaml")
_LEARNING_SECTIONS = {"site", "forecast", "history", "signals", "weather", "model"}
_PLAIN_NAME = re.compile(r"\w([\w.-]{0,58}\w)?")
_DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Site:
    """A site of a fleet, with only the sections of its site file that training needs.

    What the file says of the plant's network is not sent to the workers. `settings` are the keys
    that a round cannot follow, so that a change needs a new run.
    """

    path: Path
    config: SiteConfig
    settings: dict[str, str]
    text: str

    @classmethod
    def read(cls, path: Path) -> Self:
        """A fault raises `ConfigError`."""
        whole = load_site(path)
        whole = whole.but(weather=whole.weather and whole.weather.without_live_sources())
        sections = _LEARNING_SECTIONS | ({"day_ahead"} if whole.day_ahead else set())
        sections |= {"outages"} if whole.outages and whole.outages.file else set()
        config = SiteConfig.model_construct(
            **{section: getattr(whole, section) for section in sections}
        )
        model = whole.model.model_dump(exclude_none=True)
        settings = {
            "site.capacity_mw": whole.site.capacity_mw,
            "site.timezone": whole.site.timezone,
            "forecast.target": whole.target.name,
            "forecast.step": whole.grid.step_s,
            "forecast.horizon": whole.forecast.horizon,
            **{f"signals.{name}": kind for name, kind in whole.kinds.items()},
            **{f"weather.signals.{name}": kind for name, kind in whole.weather_kinds.items()},
            **{f"model.{key}": value for key, value in model.items()},
        }
        text = whole.model_dump_json(include=sections)
        return cls(path, config, {key: str(value) for key, value in settings.items()}, text)

    @property
    def name(self) -> str:
        """The name in the site file."""
        return self.config.site.name

    def changed_from(self, settings: dict[str, str], *, adapted: bool) -> tuple[str, ...]:
        """The keys that differ. An adapted site keeps its pretrained start's model."""
        keys = sorted({key for key, _ in self.settings.items() ^ settings.items()})
        return tuple(key for key in keys if not (adapted and key.startswith("model.")))

    def inputs(self, until: str | None) -> tuple[dict[Path, int], str | None]:
        """Its data files' sizes in bytes, and a mark that changes with anything it learns from.

        There is no mark where this machine does not see the files, which the workers still may.
        """
        patterns = [own.files for own in (self.config.history, self.config.weather) if own]
        if self.config.outages and self.config.outages.file:
            patterns.append((self.config.outages.file,))
        try:
            stats = attempt(lambda: {p: p.stat() for own in patterns for p in find_files(own)})
        except WindagentError:
            return {}, None
        # A copy can keep the time of modification, but not that of the last change.
        files = [(str(path), s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in stats.items()]
        causes = json.dumps([version("windagent"), self.text, until, files])
        sizes_bytes = {path: stat.st_size for path, stat in stats.items()}
        return sizes_bytes, hashlib.sha256(causes.encode()).hexdigest()


def read_sites(places: Sequence[Path]) -> tuple[list[Site], dict[Path, str]]:
    """The sites in these files and folders, and the fault of each file that cannot be used."""
    paths = {os.path.realpath(path): path for place in places for path in _site_files(place)}
    by_folder, faults = defaultdict(list), {}
    for path in paths.values():
        try:
            site = attempt(partial(Site.read, path))
            by_folder[folder_name(site.name).casefold()].append(site)
        except WindagentError as error:
            faults[path] = str(error)
    for sites in by_folder.values():
        if len(sites) > 1:  # either could be the stray copy, so neither may publish
            files = " and ".join(str(site.path) for site in sites)
            fault = f"{files} share the name '{sites[0].name}'; give each its own site.name"
            faults |= {site.path: fault for site in sites}
    return [sites[0] for sites in by_folder.values() if len(sites) == 1], faults


def folder_name(name: str) -> str:
    """A site's name if any file system takes it, and else its plain part with a hash of it."""
    if _PLAIN_NAME.fullmatch(name) and not _DEVICE_NAME.fullmatch(name):
        return name
    words = "-".join(re.findall(r"\w+", name))[:40]
    return f"{words or 'site'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _site_files(place: Path) -> list[Path]:
    try:
        if place.is_file():
            return [place]
        found = sorted(path for pattern in _PATTERNS for path in place.glob(pattern))
    except OSError as error:
        raise ConfigError(f"cannot read {place}: {error.strerror}") from error
    if found := [path for path in found if not str(path.relative_to(place)).startswith(".")]:
        return found
    raise ConfigError(
        f"there is no site file in {place}; name a folder that holds *.yaml or */site.yaml"
    )
