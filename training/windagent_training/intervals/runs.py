"""The addition of a Pareto front of interval models to a training run."""

import logging
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from windagent.common.files import check_replaceable
from windagent.common.progress import progress
from windagent.config import SiteConfig
from windagent.errors import DataError
from windagent.forecast.bundle.pareto_front import Member, ParetoFront
from windagent.history.load import load_history
from windagent.timeseries.times import format_time, parse_time
from windagent_training.datasets import Dataset
from windagent_training.devices import choose_device
from windagent_training.intervals.search import Search, find_front
from windagent_training.intervals.storage import attachments_of
from windagent_training.run import RUN_FILES, Run, run_for_site
from windagent_training.training import FEWEST_ORIGINS, VALIDATION_SHARE

log = logging.getLogger(__name__)


@progress("adding intervals")
def add_intervals(
    run: Run | str | Path,
    site: SiteConfig,
    out: str | Path,
    *,
    until: str | datetime | None = None,
    device: str = "auto",
    **options: Any,
) -> Run:
    """Add a Pareto front of interval models to a training run, from narrow to wide.

    Args:
        run: The training run, or its folder. Its model is kept, and an earlier front is replaced.
        site: The site, from `load_site`.
        out: The folder to write. An earlier training run there is replaced.
        until: Use only data before this time. The default is where the run's data ended.
        device: `auto`, `cpu`, `cuda` or `cuda:N`.
        **options: The options of `windagent intervals`, as in `leads=(1, 4)`.

    Returns:
        The training run with the front, whose members' scores are in `record.front.members`.

    Raises:
        ConfigError: An option is wrong, or the run was not trained for this site.
        DataError: The history is too short.

    Example:
        >>> import windagent, windagent_training
        >>> site = windagent.load_site("site.yaml")
        >>> quick = {"leads": (1,), "init": "random", "population": 8, "generations": 2}
        >>> run = windagent_training.add_intervals("run", site, "run-with-front", **quick)
        >>> run.record.front.shape.leads
        (1,)
    """
    search, chosen_device = Search(**options), choose_device(device)
    check_replaceable(Path(out), holding=RUN_FILES)
    run = run_for_site(run, site)
    run.record.check_has_intraday("the run", "intervals")
    if run.day_ahead:
        log.info("the front is for intraday forecasts; the day-ahead model is kept as it is")
    spec = run.record.spec
    search.check(spec)
    own_end_s = parse_time(run.record.trained_until, site.zone) + 1
    until_s = own_end_s if until is None else parse_time(until, site.zone)
    dataset = Dataset.of(site, spec, run.record.usable(load_history(site)), until_s=until_s)
    if len(dataset) < FEWEST_ORIGINS:
        raise DataError(
            f"a front needs {FEWEST_ORIGINS} measured steps, and has {len(dataset)} before "
            f"{format_time(int(until_s), site.zone)}; add files or give a later --until"
        )
    training, validation = dataset.split(VALIDATION_SHARE)
    log.info(
        "evolving bounds on %s: %d origins, and %d for validation",
        *(chosen_device, len(training), len(validation)),
    )
    networks, scores = find_front(training, validation, search, chosen_device)
    front = ParetoFront(
        shape=networks.shape,
        optimiser=search.optimiser,
        validated_from=validation.first_origin(),
        validated_until=validation.last_target(),
        members=tuple(Member(pinaw=w, piee=e, picp=c) for w, e, c in scores.tolist()),
    )
    attachments = run.attachments | attachments_of(networks, run.windows)
    result = replace(run.but(front=front), attachments=attachments)
    result.save(Path(out))
    return result
