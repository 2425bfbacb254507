"""Real brokers on 127.0.0.1."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from windagent_export.demo.broker import HOST, embedded_broker, free_port, wait_until_listening

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")


@contextmanager
def mosquitto(folder):
    port = free_port()
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} {HOST}\nallow_anonymous true\n")
    with subprocess.Popen([MOSQUITTO, "-c", config], stderr=subprocess.DEVNULL) as process:
        try:
            wait_until_listening(port, process)
            yield port
        finally:
            process.terminate()


def any_broker(folder):
    return mosquitto(folder) if MOSQUITTO else embedded_broker()
