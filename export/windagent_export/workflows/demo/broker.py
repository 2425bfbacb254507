"""An MQTT broker on 127.0.0.1, for as long as a block lasts. It runs as `python -m`."""

import asyncio
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from windagent.errors import WindagentError

HOST = "127.0.0.1"
_START_TIMEOUT_S = 60


@contextmanager
def embedded_broker() -> Iterator[int]:
    """Run amqtt in a process of its own, and yield its port."""
    port = free_port()
    command = [sys.executable, "-P", "-m", __name__, str(port)]
    # It ends when its input closes, so it cannot outlive this process.
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as process:
        wait_until_listening(port, process)
        yield port


def free_port() -> int:
    """A loopback port that nothing listens on."""
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def wait_until_listening(port: int, process: "subprocess.Popen[bytes]") -> None:
    """Return once `process` accepts connections on a loopback port."""
    deadline_s = time.monotonic() + _START_TIMEOUT_S
    while process.poll() is None and time.monotonic() < deadline_s:
        with socket.socket() as probe:
            if probe.connect_ex((HOST, port)) == 0:
                return
        time.sleep(0.02)
    raise WindagentError(f"the broker did not start on {HOST}:{port}")


async def _serve(port: int) -> None:
    import logging
    import os

    from amqtt.broker import Broker

    logging.disable(logging.ERROR)  # it reports every client that leaves
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await Broker(config).start()
    await asyncio.to_thread(sys.stdin.read)
    os._exit(0)  # it has nothing to save, and its own shutdown waits on departed clients


if __name__ == "__main__":
    asyncio.run(_serve(int(sys.argv[1])))
