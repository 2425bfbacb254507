"""The interface of a worker pool, and the pool of local processes."""

import os
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import ParamSpec, TypeVar

from windagent.common.subprocesses import result_of
from windagent_training.workers.processes import Processes

P = ParamSpec("P")
T = TypeVar("T")

_MOST_DEFAULT_JOBS = 4  # each takes up to 1 GB


class Workers(Executor, ABC):
    """A pool of workers that runs each call in a separate process, on one thread.

    `slots` calls can run at a time. A call may be made twice. One that fails, or kills its process,
    raises a `WindagentError` and harms no other. Shutting down, as at the end of a `with` block,
    abandons what is unfinished.
    """

    slots: int

    def __init__(self, most_calls: int) -> None:
        self._waiters = ThreadPoolExecutor(most_calls)

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        request = pickle.dumps(partial(fn, *args, **kwargs))
        return self._waiters.submit(lambda: result_of(self._answer(request)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        self._waiters.shutdown(wait=False, cancel_futures=cancel_futures)
        self._stop()
        self._waiters.shutdown(wait)

    @abstractmethod
    def _answer(self, request: bytes) -> bytes:
        """Wait for a worker's reply to a pickled call."""

    @abstractmethod
    def _stop(self) -> None:
        """End the work that is under way. It may be called again."""


class LocalWorkers(Workers):
    """A pool of worker processes on this machine. None starts before it is needed."""

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs)
        self.slots, self._processes = jobs, Processes()

    def _answer(self, request: bytes) -> bytes:
        return self._processes.answer(request)

    def _stop(self) -> None:
        self._processes.close()


def default_jobs() -> int:
    """One for each core that this process may use, and few enough for a workstation's memory."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_DEFAULT_JOBS)
