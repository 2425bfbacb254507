"""A worker's part for one site: train it, update it, or find that there is nothing to do."""

import logging
import os
import socket
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from windagent.errors import ConfigError, DataError
from windagent.history import load_history
from windagent.observations import Observations
from windagent.times import DAY_S, parse_limit, parse_time
from windagent_training.continual.rounds import fit_round
from windagent_training.continual.spans import Spans
from windagent_training.devices import choose_device
from windagent_training.fleet.jobs import Job, Learnt, Result
from windagent_training.fleet.parcels import Files, read_files
from windagent_training.hashing import digest_of
from windagent_training.run import Run, load_run
from windagent_training.training import fit_run

_STRATEGY = "ie-mas"
_MOST_WARNINGS = 1000
_LEAST_RETRAINING_SHARE = 0.5


def learn(job: Job) -> Learnt:
    """Do a job. What it would log as warnings goes back with it, to be told by site."""
    _check_files(job)
    kept = BufferingHandler(_MOST_WARNINGS)
    kept.setLevel(logging.WARNING)
    logging.root.addHandler(kept)
    try:
        learnt = _learn(job)
    finally:
        logging.root.removeHandler(kept)
    return replace(learnt, warnings=tuple(record.getMessage() for record in kept.buffer))


def _learn(job: Job) -> Learnt:
    if not job.parent:
        return Learnt(Result.TRAINED, run=_train(job, load_history(job.config)))
    with job.parent.unpacked() as folder:
        parent = load_run(folder)
    history = load_history(job.config)
    if job.changed:
        return _retrain(job, parent, history, f"the site file changed {', '.join(job.changed)}")
    try:
        parent.record.spec.check_fits(job.config, source=job.parent.source)
    except ConfigError as misfit:
        return _retrain(job, parent, history, str(misfit).partition(";")[0])
    return _update(job, parent, history)


def _train(job: Job, history: Observations) -> Files:
    name, device = job.config.model.name, choose_device(job.device)
    return _files(fit_run(job.config, history, name, until_s=_until_s(job), device=device))


def _retrain(job: Job, parent: Run, history: Observations, reason: str) -> Learnt:
    """No gate can judge this, so a history that holds only the last days must not be enough."""
    assert job.parent
    record, zone = parent.record, job.config.zone
    learnt_s = parse_time(record.trained_until, zone) - parse_time(record.trained_from, zone)
    series = history.series.before(_until_s(job))
    measured_s = series.ends_s[np.isfinite(series[job.config.target.name])]
    held_s = np.ptp(measured_s) if len(measured_s) else 0
    if held_s < _LEAST_RETRAINING_SHARE * learnt_s:
        raise DataError(
            f"{reason}, so it needs a new run; but the history spans {held_s / DAY_S:.0f} days, "
            f"and the run learnt from {learnt_s / DAY_S:.0f}. Add the older files, undo the "
            f"change, or delete {job.parent.source} to train on what there is"
        )
    lost = "; run `windagent intervals` again for a front" if record.front else ""
    note = f"{reason}, so it was trained anew, with no gate{lost}"
    return Learnt(Result.RETRAINED, note, _train(job, history))


def _update(job: Job, parent: Run, history: Observations) -> Learnt:
    config, until_s = job.config, _until_s(job)
    try:
        Spans.since(parent.record, config, history, until_s)
    except DataError:
        return Learnt(Result.UP_TO_DATE)
    digest = digest_of(history, np.array(until_s))
    if digest == job.rejected:
        return Learnt(Result.GATE_FAILED, rejected=digest)
    device = choose_device(job.device)
    candidate = fit_round(parent, config, history, _STRATEGY, until_s=until_s, device=device)
    gate = candidate.record.gate
    assert gate
    if not gate.passed:
        return Learnt(Result.GATE_FAILED, gate.describe(), rejected=digest)
    return Learnt(Result.UPDATED, run=_files(candidate))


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


def _files(run: Run) -> Files:
    with TemporaryDirectory() as folder:
        run.save(Path(folder, "run"))
        return read_files(Path(folder, "run"))
