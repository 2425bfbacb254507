"""The work of a job: to train, adapt or update a site's model, or to find nothing to do."""

import logging
import os
import socket
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from windagent.errors import ConfigError, DataError
from windagent.forecast.observations import Observations
from windagent.history.load import load_history
from windagent.timeseries.times import DAY_S, parse_limit
from windagent_training.continual.rounds import check_new_data, fit_round
from windagent_training.day_ahead.rounds import DayAheadRound
from windagent_training.devices import choose_device
from windagent_training.fleet.jobs import Job, JobReport, JobResult
from windagent_training.fleet.packed_run import Files, read_files
from windagent_training.hashing import digest_of
from windagent_training.meta.adaptation import adapt
from windagent_training.run import Run, load_run
from windagent_training.training import train

_STRATEGY = "ie-mas"
_MOST_WARNINGS = 1000
_LEAST_RETRAINING_SHARE = 0.5


def learn(job: Job) -> JobReport:
    """Do a job. What it would log as warnings goes back with it, to be told by site."""
    _check_files(job)
    kept = BufferingHandler(_MOST_WARNINGS)
    kept.setLevel(logging.WARNING)
    logging.root.addHandler(kept)
    try:
        report = _learn(job)
    finally:
        logging.root.removeHandler(kept)
    distinct = dict.fromkeys(record.getMessage() for record in kept.buffer)
    return replace(report, warnings=tuple(distinct))


def _learn(job: Job) -> JobReport:
    if not job.parent:
        return JobReport(JobResult.ADAPTED if job.start else JobResult.TRAINED, run=_new_run(job))
    with job.parent.unpacked() as folder:
        parent = load_run(folder)
    if job.changed:
        return _retrain(job, parent, f"the site file changed {', '.join(job.changed)}")
    try:
        parent.record.check_fits(job.config, source=job.parent.source)
    except ConfigError as misfit:
        return _retrain(job, parent, str(misfit).partition(";")[0])
    if parent.record.start and not job.config.history:
        return JobReport(JobResult.UP_TO_DATE)
    return _update(job, parent, load_history(job.config))


def _new_run(job: Job) -> Files:
    with TemporaryDirectory() as scratch:
        out = Path(scratch, "run")
        if job.start:
            with job.start.unpacked() as start:
                adapt(start, job.config, out, until=job.until, device=job.device)
        else:
            train(job.config, out, until=job.until, device=job.device)
        return read_files(out)


def _retrain(job: Job, parent: Run, reason: str) -> JobReport:
    """No gate can judge this, so the new run must have about as much to learn from as the old."""
    assert job.parent
    anew = f"undo the change, or delete {job.parent.source} to train on what there is"
    if parent.record.start and not job.start:
        raise ConfigError(
            f"{reason}, so it needs a new run; but its run was adapted from a start. "
            f"Give --start, {anew}"
        )
    held_s, learnt_s = _measured_span_s(job), parent.record.trained_span_s
    if held_s < _LEAST_RETRAINING_SHARE * learnt_s:
        raise DataError(
            f"{reason}, so it needs a new run; but the history spans {held_s / DAY_S:.0f} days, "
            f"and the run learnt from {learnt_s / DAY_S:.0f}. Add the older files, {anew}"
        )
    lost = "; run `windagent intervals` again for a front" if parent.record.front else ""
    note = f"{reason}, so it was {'adapted' if job.start else 'trained'} anew, with no gate{lost}"
    return JobReport(JobResult.RETRAINED, note, _new_run(job))


def _measured_span_s(job: Job) -> float:
    if not job.config.history:
        return 0
    series = load_history(job.config).series.before(_until_s(job))
    measured_s = series.ends_s[np.isfinite(series[job.config.target.name])]
    return float(np.ptp(measured_s)) if len(measured_s) else 0


def _update(job: Job, parent: Run, history: Observations) -> JobReport:
    config, until_s = job.config, _until_s(job)
    try:
        check_new_data(parent, config, history, until_s)
    except DataError:
        if files := _with_first_day_ahead(job, parent, history):
            return JobReport(JobResult.UPDATED, "a day-ahead model was added", files)
        return JobReport(JobResult.UP_TO_DATE)
    digest = digest_of(history, np.array(until_s))
    if digest == job.rejected:
        files = _with_first_day_ahead(job, parent, history)
        return JobReport(JobResult.GATE_FAILED, run=files, rejected=digest)
    device = choose_device(job.device)
    candidate = fit_round(parent, config, history, _STRATEGY, until_s=until_s, device=device)
    gate = candidate.record.gate
    assert gate
    if not gate.passed:
        files = _with_first_day_ahead(job, parent, history)
        return JobReport(JobResult.GATE_FAILED, gate.describe(), files, rejected=digest)
    return JobReport(JobResult.UPDATED, run=_files_of(candidate))


def _with_first_day_ahead(job: Job, parent: Run, history: Observations) -> Files | None:
    """A `day_ahead` section that is new gets its model at once, also where the parent stays."""
    if not job.config.day_ahead or parent.day_ahead or parent.record.is_day_ahead:
        return None
    usable, device = parent.record.usable(history), choose_device(job.device)
    first_round = DayAheadRound(job.config, usable, _until_s(job), _STRATEGY, 0, device)
    day_ahead = first_round.beside_intraday(None)
    return _files_of(parent.with_day_ahead(day_ahead)) if day_ahead else None


def _files_of(run: Run) -> Files:
    with TemporaryDirectory() as scratch:
        run.save(out := Path(scratch, "run"))
        return read_files(out)


def _check_files(job: Job) -> None:
    """A worker with an old copy would find nothing new, night after night."""
    for path, size_bytes in job.sizes_bytes.items():
        readable = os.access(path, os.R_OK)
        if not readable or path.stat().st_size < size_bytes:
            raise DataError(
                f"the worker on {socket.gethostname()} "
                f"{'has a shorter copy of' if readable else 'cannot read'} {path}; "
                "every worker must be able to read the same files as this machine, at the same path"
            )


def _until_s(job: Job) -> float:
    return parse_limit(job.until, job.config.zone)
