"""Function calls in a child process, which keeps their imports and crashes out of the parent.

The parent writes pickled calls to the child's input, and the child replies with each result or
error. Pickles only ever pass between our own processes, and are never stored.
"""

import os
import pickle
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

from windagent.errors import WindagentError

T = TypeVar("T")


class Subprocess:
    """A child process that answers calls. It removes its `scratch` folder if the parent dies."""

    def __init__(self, *scratch: str, **options: Any) -> None:
        self.popen = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *scratch],  # -P: no import from the cwd
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the parent
            **options,
        )

    def ask(self, request: bytes) -> bytes:
        """The reply to a pickled call. Raises `ChildProcessError` if the process dies."""
        assert self.popen.stdin
        assert self.popen.stdout
        try:
            pickle.dump(request, self.popen.stdin)
            self.popen.stdin.flush()
            return bytes(pickle.load(self.popen.stdout))
        except (OSError, EOFError, pickle.UnpicklingError):
            self.popen.kill()
            code = self.popen.wait()
        raise ChildProcessError(f"signal {-code}" if code < 0 else f"exit code {code}")

    def close(self) -> None:
        """End the process."""
        with suppress(OSError), self.popen:
            self.popen.kill()
        self.popen.wait()


@contextmanager
def in_subprocess(call: Callable[[], T]) -> Iterator[Future[T]]:
    """Start one call in a process of its own, which ends with the block."""
    with closing(Subprocess(stderr=subprocess.DEVNULL)) as child, ThreadPoolExecutor(1) as thread:
        try:
            yield thread.submit(lambda: result_of(child.ask(pickle.dumps(call))))
        finally:
            child.popen.kill()


def attempt(call: Callable[[], T]) -> T:
    """Make a call. Whatever goes wrong in it is raised as a `WindagentError`."""
    try:
        return call()
    except WindagentError:
        raise
    except OSError as error:
        raise WindagentError(
            f"cannot use {error.filename or 'a file'}: {error.strerror or error}"
        ) from error
    except Exception as error:  # such as a lack of memory; the other calls' work still counts
        raise WindagentError(
            f"unexpected fault: {error!r}; `windagent check`, `train`, `update` or `export` "
            "shows where"
        ) from error


def answer(request: bytes) -> bytes:
    """The reply to a pickled call."""
    try:
        return attempt(lambda: pickle.dumps(pickle.loads(request)()))
    except WindagentError as error:
        return pickle.dumps(error)


def result_of(reply: bytes) -> Any:
    """What the call returned. Its fault, if it had one, is raised."""
    result = pickle.loads(reply)
    if isinstance(result, WindagentError):
        raise result
    return result


def _serve(scratch: list[str]) -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no reply
    with suppress(OSError):  # when memory runs out, Linux is to end this process before any other
        Path("/proc/self/oom_score_adj").write_text("1000")
    requests: SimpleQueue[bytes] = SimpleQueue()

    def follow_parent() -> None:
        """The input closes when the parent ends, even if it was killed."""
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            for folder in scratch:
                shutil.rmtree(folder, ignore_errors=True)
            os._exit(0)

    threading.Thread(target=follow_parent).start()
    while True:
        pickle.dump(answer(requests.get()), replies)
        replies.flush()


if __name__ == "__main__":
    try:
        _serve(sys.argv[1:])
    finally:
        os._exit(1)  # the parent must not be left to wait for a reply
