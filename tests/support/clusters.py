"""A Dask cluster on loopback, and calls that misbehave on a worker."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from tests.support.waiting import until

LOOPBACK = "127.0.0.1"


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def die(tally, times=99):
    """Kill this process as a lack of memory would, the first so many times."""
    with tally.open("a") as file:
        file.write("x")
    if len(tally.read_text()) <= times:
        os.kill(os.getpid(), signal.SIGKILL)
    return "survived"


def linger(folder):
    """Leave this process's id in a folder, and never end."""
    (folder / str(os.getpid())).touch()
    time.sleep(600)


def lingering(folder):
    return int(until(lambda: list(folder.iterdir()))[0].name)


class Cluster(ExitStack):
    """A real `dask scheduler` and its `dask worker`s. All their ports are on loopback."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.workers = Path(folder), []

    def start(self):
        path = self.folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", path)
        until(lambda: path.exists() and path.read_text().endswith("\n}"))
        self.address = json.loads(path.read_text())["address"]
        return self

    def add_worker(self):
        options = ("--nthreads", "1", "--no-nanny", "--local-directory", self.folder)
        self.workers.append(self._dask("worker", self.address, *options))

    def await_workers(self):
        log = self.folder / "dask.log"
        until(lambda: log.read_text().count("Registered to") == len(self.workers))

    def listening_hosts(self):
        processes = [psutil.Process(own.pid) for own in (self.scheduler, *self.workers)]
        sockets = [own for process in processes for own in process.net_connections()]
        return {own.laddr.ip for own in sockets if own.status == psutil.CONN_LISTEN}

    def _dask(self, *arguments):
        local = ("--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")
        command = [sys.executable, "-m", "dask", *map(str, arguments), *local]
        log = self.enter_context((self.folder / "dask.log").open("ab"))
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
        self.enter_context(process)
        self.callback(process.kill)
        return process
