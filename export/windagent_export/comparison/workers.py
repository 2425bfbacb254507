"""Runs trials side by side, each on one thread, so that their training times compare."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

import torch

from windagent.errors import WindagentError
from windagent_export.comparison.trials import Trial


def run_trials(trials: Mapping[str, Trial], jobs: int) -> Iterator[tuple[str, str | None]]:
    """Yield each trial's name as it ends, with its fault if it had one."""
    if min(jobs, len(trials)) <= 1:
        yield from ((name, _attempt(trial)) for name, trial in trials.items())
        return
    context, others = multiprocessing.get_context("spawn"), multiprocessing.active_children()
    with ProcessPoolExecutor(jobs, context, initializer=_follow_parent) as pool:
        try:
            names = {pool.submit(_attempt, trial): name for name, trial in trials.items()}
            for ended in as_completed(names):
                if isinstance(ended.exception(), BrokenProcessPool):
                    yield names[ended], "a worker died, perhaps short of memory; lower --jobs"
                else:
                    yield names[ended], ended.result()
        except BaseException:  # on Ctrl-C, the pool would wait for every trial
            for worker in set(multiprocessing.active_children()) - set(others):
                worker.terminate()
            raise


def _attempt(trial: Trial) -> str | None:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    logging.disable(logging.INFO)  # the comparison shows its own progress
    try:
        trial.run()
    except WindagentError as error:
        return str(error)
    except Exception as error:  # such as a lack of memory; the other models' work still counts
        return f"unexpected fault: {error!r}; `windagent train` shows where"
    finally:
        logging.disable(logging.NOTSET)
        torch.set_num_threads(threads)
    return None


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it was killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
