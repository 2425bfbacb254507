"""Real brokers on 127.0.0.1."""

import getpass
import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from windagent_export.workflows.demo.broker import (
    HOST,
    embedded_broker,
    free_port,
    wait_until_listening,
)

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")

SNIPPET = Path(__file__).parents[2] / "systemd" / "mosquitto-windagent.conf"


class Mosquitto:
    """A broker that can be stopped and started on one port. `tuned` adds the shipped snippet."""

    def __init__(self, folder, settings="allow_anonymous true", *, tuned=False):
        self.port, self._process = free_port(), None
        self._config = folder / "mosquitto.conf"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} {HOST}", settings]
        if tuned:
            lines += [SNIPPET.read_text(), f"persistence_location {folder}/"]
        self._config.write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_until_listening(self.port, self._process)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def stop(self):
        while self._process.poll() is None:  # just after its start, it may miss a signal
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)


@contextmanager
def mosquitto(folder):
    with Mosquitto(folder) as broker:
        yield broker.port


def any_broker(folder):
    return mosquitto(folder) if MOSQUITTO else embedded_broker()
