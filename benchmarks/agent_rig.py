"""A broker, a publisher and a subscriber around either the agent or a bare paho client."""

import itertools
import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

import psutil
import yaml

from tests.support.brokers import Mosquitto
from tests.support.commands import started
from windagent.config import SiteConfig, load_site
from windagent.mqtt.link import Link
from windagent.mqtt.topics import Topics
from windagent_export.workflows.demo.broker import free_port

PATIENCE_S = 120
SCREENS = 5

_REFRESH_S = 2


@dataclass
class Rig:
    """A test rig around `process`, which is measured. `ready_s` is how long it took to listen."""

    site_file: Path
    config: SiteConfig
    link: Link
    process: psutil.Process
    ready_s: float

    def send(self, payload: object, leaf: str = "scada") -> None:
        self.link.publish(Topics(self.config.site.name).named(leaf), payload)

    def answer(self) -> dict:
        """The next forecast, or the bare client's next answer."""
        return _next(self.link, Topics(self.config.site.name).forecast)

    @property
    def cpu_s(self) -> float:
        return sum(self.process.cpu_times()[:2])

    @property
    def resident_mb(self) -> float:
        return self.process.memory_info().rss / 1e6

    @property
    def peak_mb(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


@dataclass(frozen=True)
class Workshop:
    """The place where rigs are set up: a folder, a site file and its bundle."""

    folder: Path
    site_file: Path
    bundle: Path

    @contextmanager
    def rig(
        self,
        *,
        bare_every: int = 0,
        protocol: str = "5",
        state_dir: Path | None = None,
        page: bool = False,
        **site: object,
    ) -> Iterator[Rig]:
        """The agent, or with `bare_every`, a client that answers each so many messages.

        With `page`, the agent serves its pages, and they are polled for as long as the rig stands.
        """
        with (
            tempfile.TemporaryDirectory(dir=self.folder) as folder,
            Mosquitto(Path(folder), tuned=True) as broker,
        ):
            content = yaml.safe_load(self.site_file.read_text())
            for section in ("history", "weather"):
                files = content[section]["files"]
                content[section]["files"] = [str(self.site_file.parent / name) for name in files]
            content["site"] |= site
            content["mqtt"] = {"port": broker.port, "protocol": protocol}
            content["agent"] = {"clock": "data", "warm_start": False}
            content["agent"]["state_dir"] = str(state_dir or "state")
            if page:
                content["agent"]["http"] = {"port": free_port()}
            site_file = Path(folder, "site.yaml")
            site_file.write_text(yaml.safe_dump(content, sort_keys=False))
            config = load_site(site_file)
            topics = Topics(config.site.name)
            with Link(config.mqtt, subscriptions=[topics.forecast, topics.status]) as link:
                assert link.subscribed.wait(PATIENCE_S)
                launched_s = time.perf_counter()
                with (
                    _bare(broker.port, topics, bare_every, protocol)
                    if bare_every
                    else started(
                        "run",
                        "-c",
                        site_file,
                        "--bundle",
                        self.bundle,
                        log=self.folder / "agent.log",
                    )
                ) as process:
                    _next(link, topics.forecast if bare_every else topics.status)
                    ready_s = time.perf_counter() - launched_s
                    with _polled(config.agent.http.port) if page else nullcontext():
                        yield Rig(site_file, config, link, psutil.Process(process.pid), ready_s)


@contextmanager
def _polled(port: int) -> Iterator[None]:
    """Ask for the page's content as `SCREENS` open pages would, and scrape the metrics."""
    done = threading.Event()

    def poll() -> None:
        paths = itertools.cycle([*SCREENS * ["/live.json"], "/metrics"])
        while not done.wait(_REFRESH_S / (SCREENS + 1)):
            with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as connection:
                connection.request("GET", next(paths))
                answer = connection.getresponse()
                assert answer.status == 200
                answer.read()

    with ThreadPoolExecutor(1) as pool:
        polling = pool.submit(poll)
        try:
            yield
        finally:
            done.set()
        polling.result()


@contextmanager
def _bare(port: int, topics: Topics, every: int, protocol: str) -> Iterator[subprocess.Popen]:
    arguments = map(str, (port, topics.scada, topics.forecast, every, protocol))
    with subprocess.Popen([sys.executable, "-m", "benchmarks.bare_client", *arguments]) as process:
        try:
            yield process
        finally:
            process.kill()


def _next(link: Link, topic: str) -> dict:
    deadline_s = time.monotonic() + PATIENCE_S
    while message := link.receive(max(0, deadline_s - time.monotonic())):
        if message.topic == topic:
            return json.loads(message.payload)
    raise TimeoutError(f"nothing came on {topic}")
