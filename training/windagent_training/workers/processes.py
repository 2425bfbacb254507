"""Worker processes that fail one at a time, where a `ProcessPoolExecutor` breaks as a whole.

They are plain subprocesses, since `multiprocessing` cannot start any from a Dask worker.
"""

import os
import sys
import tempfile
import threading

from windagent.common.subprocesses import Subprocess
from windagent.errors import WindagentError

_ATTEMPTS = 2
_LONGEST_IDLE_S = 60
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class StoppedError(WindagentError):
    """An error for a worker pool that is gone or unusable, through no fault of the call."""


class _Process(Subprocess):
    """A worker process, with one thread and a temporary folder that goes when it does."""

    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="windagent-")
        own = {"PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": self._scratch.name}
        super().__init__(self._scratch.name, env=os.environ | _ONE_THREAD | own)

    def close(self) -> None:
        super().close()
        self._scratch.cleanup()


class Processes:
    """A pool of as many processes as there are calls at a time.

    Each is used again, since torch is slow to import.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._busy: set[_Process] = set()
        self._idle: dict[_Process, threading.Timer] = {}
        self._closed = False

    def answer(self, request: bytes) -> bytes:
        """The reply to a pickled call. If its process dies, a new one gets a second try."""
        for _ in range(_ATTEMPTS):
            process = self._take()
            try:
                return process.ask(request)
            except ChildProcessError as error:
                cause = str(error)
            finally:
                self._give_back(process)
        self._check_open()
        raise WindagentError(
            f"its worker process died twice ({cause}), perhaps short of memory; "
            "run fewer at a time, or on less history"
        )

    def close(self) -> None:
        """End all processes now. Calls that are under way raise `StoppedError`."""
        with self._lock:
            self._closed = True
            for process in self._busy:
                process.popen.kill()
            idle = list(self._idle)
        for process in idle:
            self._retire(process)

    def _check_open(self) -> None:
        if self._closed:
            raise StoppedError("the workers were stopped")

    def _take(self) -> _Process:
        with self._lock:
            self._check_open()
            process = next((idle for idle in self._idle if idle.popen.poll() is None), None)
            if process:
                self._idle.pop(process).cancel()
            else:
                process = _Process()
            self._busy.add(process)
            return process

    def _give_back(self, process: _Process) -> None:
        with self._lock:
            self._busy.remove(process)
            if process.popen.returncode is None and not self._closed:
                # On a cluster, nobody closes the processes of a caller that was killed.
                timer = threading.Timer(_LONGEST_IDLE_S, self._retire, [process])
                self._idle[process], timer.daemon = timer, True
                timer.start()
                return
        process.close()

    def _retire(self, process: _Process) -> None:
        with self._lock:
            timer = self._idle.pop(process, None)
        if timer:
            timer.cancel()
            process.close()
