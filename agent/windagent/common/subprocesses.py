"""A worker process. It reads pickled calls from its input, and writes how each one ended."""

import os
import pickle
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

from windagent.errors import WindagentError

T = TypeVar("T")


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
            f"unexpected fault: {error!r}; `windagent train`, `update` or `export` shows where"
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


def _serve(scratch: Path) -> None:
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
            shutil.rmtree(scratch, ignore_errors=True)
            os._exit(0)

    threading.Thread(target=follow_parent).start()
    while True:
        pickle.dump(answer(requests.get()), replies)
        replies.flush()


if __name__ == "__main__":
    try:
        _serve(Path(sys.argv[1]))
    finally:
        os._exit(1)  # the parent must not be left to wait for a reply
