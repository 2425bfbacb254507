"""The pipeline from a site's history to its release. A step that is already done is skipped."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from windagent.common import extras
from windagent.common.files import new_folder
from windagent.common.text import printable
from windagent.errors import ConfigError, FormatError, NewerFormatError, WindagentError
from windagent.forecast.bundle.loading import Bundle, load_bundle
from windagent.forecast.bundle.manifest import BUNDLE_FILES, Manifest
from windagent.updates.release import PARTS_FOLDER
from windagent_export import publishing
from windagent_export.workflows.fleet.folders import FleetState, SiteFolder, remove_leftovers
from windagent_export.workflows.fleet.sites import Site, folder_name
from windagent_export.workflows.fleet.summary import Row
from windagent_training.fleet.jobs import Job, JobReport, JobResult
from windagent_training.fleet.packed_run import Files, PackedRun, read_files, write_files
from windagent_training.record import RunRecord
from windagent_training.workers.executors import Workers
from windagent_training.workers.processes import StoppedError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """The options that hold for all sites. Each has its own folder under `out` and `feeds`."""

    out: Path
    feeds: Path | None = None
    key: Ed25519PrivateKey | None = None
    until: str | None = None
    device: str = "auto"
    start: PackedRun | None = None

    def folder_of(self, site: Site) -> SiteFolder:
        """Where a site's training run and bundle are kept."""
        return SiteFolder(self.out / folder_name(site.name))


class SitePipeline:
    """The pipeline for one site: learn, export and publish. It keeps `row` up to date."""

    def __init__(self, site: Site, plan: Plan, workers: Workers, row: Row) -> None:
        self._site, self._plan, self._workers, self._row = site, plan, workers, row
        self._folder = plan.folder_of(site)

    def take(self) -> JobResult:
        """Learn, export and publish. A fault is raised, and leaves what was done before it."""
        run, state = self._folder.open()
        if run:
            self._check_own(run)
            self._row.run = run.record
        try:
            result, run, state = self._learn(run, state)
        except WindagentError as error:
            if run and not isinstance(error, StoppedError):
                with suppress(WindagentError):  # bad data must not leave a feed empty
                    self._deliver(run, state)
            raise
        self._row.run = run.record
        self._deliver(run, state)
        return result

    def _deliver(self, run: PackedRun, state: FleetState) -> None:
        bundle = self._kept_bundle(state)
        if not bundle:
            bundle = self._export(run)
            self._folder.save(state.but(bundle=bundle.id))
            self._row.did.append("exported")
        self._row.bundle = bundle.id
        if self._plan.feeds and self._plan.key:
            self._publish(bundle, self._plan.feeds / self._folder.path.name, self._plan.key)

    def _check_own(self, run: PackedRun) -> None:
        """A training run may have been put there by hand."""
        fix = "put another run there, or delete it to train anew"
        if (owner := run.record.spec.site) != self._site.name:
            raise ConfigError(f"{run.source} was trained for the site '{owner}'; `adapt` it, {fix}")
        if run.record.gate and not run.record.gate.passed:
            raise ConfigError(f"{run.source} failed its gate; {fix}")

    def _learn(
        self, run: PackedRun | None, state: FleetState
    ) -> tuple[JobResult, PackedRun, FleetState]:
        site, plan = self._site, self._plan
        sizes_bytes, inputs = site.inputs(plan.until)
        if run and inputs and inputs == state.inputs:
            self._row.note = state.verdict
            return JobResult.GATE_FAILED if state.rejected else JobResult.UP_TO_DATE, run, state
        adapted = bool(run and run.record.start)
        job = Job(
            site.config,
            sizes_bytes,
            until=plan.until,
            device=plan.device,
            parent=run,
            start=plan.start if adapted or not run else None,
            changed=site.changed_from(state.settings or site.settings, adapted=adapted),
            rejected=state.rejected,
        )
        report = self._workers.submit(run_job, job).result()
        for warning in report.warnings:
            log.warning("%s: %s", site.name, printable(warning))
        if report.run:
            run = self._folder.take_run(report.run)
            self._check_own(run)
            state = FleetState(run=run.id)
        assert run
        verdict = (report.note or state.verdict) if report.rejected else ""
        state = state.but(
            settings=site.settings, inputs=inputs, rejected=report.rejected, verdict=verdict
        )
        self._folder.save(state)
        self._row.note = verdict or report.note
        return report.result, run, state

    def _kept_bundle(self, state: FleetState) -> Bundle | None:
        try:
            bundle = load_bundle(self._folder.bundle)
        except NewerFormatError:
            raise
        except FormatError:
            return None
        return bundle if bundle.id == state.bundle else None

    def _export(self, run: PackedRun) -> Bundle:
        """What a worker sends is kept only if it runs here, and is this run's and this site's."""
        files = self._workers.submit(export_files, run).result()
        with new_folder(self._folder.bundle, holding=BUNDLE_FILES) as draft:
            write_files(files, draft)
            bundle = load_bundle(draft)
            if field := _differing_field(bundle.manifest, run.record):
                raise FormatError(
                    f"a worker sent a bundle with another {field} than {run.source} has; "
                    "check the workers' install"
                )
            bundle.manifest.check_fits(self._site.config, source=run.source)
        return replace(bundle, path=self._folder.bundle)

    def _publish(self, bundle: Bundle, feed: Path, key: Ed25519PrivateKey) -> None:
        remove_leftovers(feed)
        remove_leftovers(feed / PARTS_FOLDER)
        release = publishing.release_of(bundle, feed, key)
        if not release:
            release = publishing.publish(bundle, feed, key)
            self._row.did.append("published")
        self._row.release = release.sequence


def _differing_field(manifest: Manifest, record: RunRecord) -> str | None:
    """What shows that a bundle was not exported from a run, if anything does."""
    wanted = dict(record) | {"trained_until": record.seen_until}
    for field in ("model", "spec", "trained_until", "validation"):
        if getattr(manifest, field) != wanted[field]:
            return field
    if manifest.day_ahead and record.day_ahead:
        return "day-ahead model" if _differing_field(manifest.day_ahead, record.day_ahead) else None
    return "day-ahead model" if manifest.day_ahead or record.day_ahead else None


def run_job(job: Job) -> JobReport:
    """On a worker: train, adapt or update a site's model."""
    extras.require("train", needed_by="every worker")
    from windagent_training.fleet.learning import learn

    return learn(job)


def export_files(run: PackedRun) -> Files:
    """On a worker: export a training run's bundle."""
    from windagent_export.bundling import export

    with run.unpacked() as folder, TemporaryDirectory() as out:
        return read_files(export(folder, Path(out, "bundle")).path)
