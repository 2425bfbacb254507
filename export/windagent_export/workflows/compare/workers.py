"""The parallel running of trials, each on one thread, so that their training times compare."""

import logging
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import as_completed
from functools import partial

import torch

from windagent.common.subprocesses import attempt
from windagent.errors import WindagentError
from windagent_export.workflows.compare.trials import Trial
from windagent_training.workers.executors import LocalWorkers


def run_trials(trials: Mapping[str, Trial], jobs: int) -> Iterator[tuple[str, str | None]]:
    """Yield each trial's name as it ends, with its fault if it had one."""
    if min(jobs, len(trials)) <= 1:  # this process has torch loaded already
        yield from ((name, _fault(partial(_run_here, trial))) for name, trial in trials.items())
        return
    with LocalWorkers(jobs) as workers:
        names = {workers.submit(trial.run): name for name, trial in trials.items()}
        yield from ((names[ended], _fault(ended.result)) for ended in as_completed(names))


def _fault(call: Callable[[], None]) -> str | None:
    try:
        attempt(call)
    except WindagentError as error:
        return str(error)
    return None


def _run_here(trial: Trial) -> None:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    logging.disable(logging.INFO)  # the comparison shows its own progress
    try:
        trial.run()
    finally:
        logging.disable(logging.NOTSET)
        torch.set_num_threads(threads)
