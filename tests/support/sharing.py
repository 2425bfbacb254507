"""Costly files that one of pytest's workers builds, and all of them read."""

import fcntl
import os


def shared_folder(tmp_path_factory, name):
    """A folder that is the same for all workers of this run, and new in the next run."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    folder.mkdir(exist_ok=True)
    return folder


def built_once(path, build):
    """`path`, after `build(path)` has succeeded here or in another worker."""
    done = path.with_name(f".{path.name}.done")
    with path.with_name(f".{path.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not done.exists():
            build(path)
            done.touch()
    return path
