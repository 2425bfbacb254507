"""A worker's job for one site, and its report."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from windagent.config import SiteConfig
from windagent_training.fleet.packed_run import Files, PackedRun


class JobResult(StrEnum):
    """The outcome of a site's job."""

    TRAINED = "trained"
    ADAPTED = "adapted"
    RETRAINED = "retrained"
    UPDATED = "updated"
    UP_TO_DATE = "up to date"
    GATE_FAILED = "gate failed"
    FAILED = "failed"
    NOT_DONE = "not done"


@dataclass(frozen=True)
class JobReport:
    """A worker's report on a job.

    `run` is the site's new training run, if any. `rejected` is a hash of data that failed a gate.
    """

    result: JobResult
    note: str = ""
    run: Files | None = None
    rejected: str | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    """A worker's job for one site: to update its `parent`, or to make a new training run.

    A new one is adapted from the pretrained `start`, if there is one. A job only reads, so it is
    harmless to run it twice.

    `sizes_bytes` has the history and weather files as the caller sees them, `changed` the keys of
    the site file that are not what the parent was trained with, and `rejected` the last failure.
    """

    config: SiteConfig
    sizes_bytes: dict[Path, int]
    until: str | None = None
    device: str = "auto"
    parent: PackedRun | None = None
    start: PackedRun | None = None
    changed: tuple[str, ...] = ()
    rejected: str | None = None
