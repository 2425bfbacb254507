"""The dispatcher, which gives sites to the workers until all are done or no worker is left."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path

from windagent.common.progress import progress
from windagent.common.subprocesses import attempt
from windagent.errors import WindagentError
from windagent_export.workflows.fleet.pipeline import Plan, SitePipeline
from windagent_export.workflows.fleet.sites import Site
from windagent_export.workflows.fleet.summary import Row
from windagent_training.fleet.jobs import JobResult
from windagent_training.workers.executors import Workers
from windagent_training.workers.processes import StoppedError

_SITES_PER_SLOT = 2  # one waits its turn while this process checks and publishes the other
_RECOUNT_S = 5


def run_sites(
    sites: Sequence[Site], plan: Plan, workers: Workers, rows: Mapping[Path, Row]
) -> None:
    """Fill in each site's row. Ctrl-C and `StoppedError` are raised once nothing is writing."""
    waiting = sorted(sites, key=lambda site: _effort(site, plan))
    running: set[Future[Row]] = set()
    ending = False

    def process_site(site: Site) -> Row:
        row = rows[site.path]
        try:
            row.result = attempt(SitePipeline(site, plan, workers, row).take)
        except StoppedError:
            raise
        except WindagentError as error:
            if not ending:
                row.result, row.note = JobResult.FAILED, str(error)
        return row

    with progress("sites", len(sites)) as advance, ThreadPoolExecutor(len(sites) or 1) as threads:
        try:
            while waiting or running:
                while waiting and len(running) < _SITES_PER_SLOT * workers.slots:
                    running.add(threads.submit(process_site, waiting.pop()))
                ended, running = wait(running, _RECOUNT_S, FIRST_COMPLETED)
                for row in (future.result() for future in ended):
                    advance(f"{row.name}: {row.result}")
        finally:
            ending = True
            workers.shutdown()


def _effort(site: Site, plan: Plan) -> tuple[bool, int]:
    """An estimate of a site's work. The longest go first, so that all workers end together."""
    sizes_bytes, _ = site.inputs(plan.until)
    return not os.path.exists(plan.folder_of(site).run), sum(sizes_bytes.values())  # noqa: PTH110
