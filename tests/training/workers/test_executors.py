"""Local workers. A cluster's are tested with the command, on one real cluster."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.clusters import die, has_ended, linger, lingering
from tests.support.waiting import until
from windagent.errors import ConfigError, WindagentError
from windagent.timeseries.times import parse_time
from windagent_training.workers import processes
from windagent_training.workers.executors import LocalWorkers
from windagent_training.workers.processes import StoppedError


def test_a_process_is_used_again_and_outlives_faults_and_printing():
    with LocalWorkers(1) as workers:
        pid = workers.submit(os.getpid).result()
        workers.submit(print, "not a reply", flush=True).result()
        with pytest.raises(WindagentError, match="unexpected fault: ValueError"):
            workers.submit(int, "x").result()
        with pytest.raises(WindagentError, match="cannot use nowhere: No such file"):
            workers.submit(os.stat, "nowhere").result()
        with pytest.raises(ConfigError, match="ISO 8601"):
            workers.submit(parse_time, "x", None).result()
        assert workers.submit(os.getpid).result() == pid != os.getpid()
        scratch = Path(workers.submit(tempfile.gettempdir).result())
    assert has_ended(pid)
    assert not scratch.exists()


def test_a_call_that_kills_its_process_gets_two_tries_and_harms_no_other(tmp_path):
    with LocalWorkers(2) as workers:
        always = workers.submit(die, tmp_path / "always")
        once = workers.submit(die, tmp_path / "once", times=1)
        assert list(workers.map(abs, range(-3, 0))) == [3, 2, 1]
        assert once.result() == "survived"
        with pytest.raises(WindagentError, match=r"died twice \(signal 9\), perhaps short of"):
            always.result()
    assert (tmp_path / "always").read_text() == "xx"


def test_shutting_down_abandons_the_work(tmp_path):
    with LocalWorkers(1) as workers:
        running, queued = workers.submit(linger, tmp_path), workers.submit(linger, tmp_path)
        pid = lingering(tmp_path)
    assert has_ended(pid)
    assert isinstance(running.exception(), StoppedError)
    assert queued.cancelled()


def test_an_idle_process_ends(monkeypatch):
    monkeypatch.setattr(processes, "_LONGEST_IDLE_S", 0)
    with LocalWorkers(1) as workers:
        pid = workers.submit(os.getpid).result()
        until(lambda: has_ended(pid))
        assert workers.submit(os.getpid).result() != pid


def test_a_process_ends_with_a_caller_that_is_killed(tmp_path):
    script = (
        "import pathlib, sys; from tests.support.clusters import linger;"
        "from windagent_training.workers.executors import LocalWorkers;"
        "LocalWorkers(1).submit(linger, pathlib.Path(sys.argv[1])).result()"
    )
    with subprocess.Popen([sys.executable, "-c", script, tmp_path]) as caller:
        try:
            pid = lingering(tmp_path)
        finally:
            caller.kill()
    until(lambda: has_ended(pid))
