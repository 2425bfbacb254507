"""Kills the agent, restarts its broker and pelts it with bad messages, and counts the harm.

python -m benchmarks.agent_faults
"""

import argparse
import json
import random
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.bad_messages import bad_messages
from benchmarks.markdown import print_table
from tests.support.agents import plant_at
from tests.support.brokers import Mosquitto
from tests.support.commands import started
from tests.support.waiting import until
from windagent.config import SiteConfig, load_site
from windagent.mqtt.topics import Topics
from windagent.store.queries import Store
from windagent.timeseries.times import format_time, parse_time

OUT = Path("out/agent-faults")
START_S = 1_750_000_500
READINGS_A_STEP, READINGS_A_SECOND = 20, 40
KILLED_WHILE_STARTING_SHARE = 0.2
BAD_MESSAGES_A_ROUND = 1000


class Losses(NamedTuple):
    """The count of what a test run sent, and of what became of it."""

    readings: int
    lost: int
    miscounted_steps: int
    origins: int
    origins_missed: int
    repeated_forecasts: int


class Pelting(NamedTuple):
    """The effect of bad messages on the agent. A good reading follows each round of them."""

    counted: int
    good_readings: int
    stored_readings: int
    log_lines: int
    exit_code: int


def write_site(folder: Path, port: int, **sections: object) -> Path:
    content = {"site": {"name": "bench", "capacity_mw": 100}, "signals": {"power": {}}}
    (folder / "site.yaml").write_text(yaml.safe_dump(content | {"mqtt": {"port": port}} | sections))
    return folder / "site.yaml"


@contextmanager
def lasting_client(config: SiteConfig, origins_s: list[float]) -> Iterator[Client]:
    """A client that, like the agent, misses nothing while the broker is away."""
    client, ready = Client(CallbackAPIVersion.VERSION2, "plant", False), threading.Event()
    client.reconnect_delay_set(1, 1)
    client.on_subscribe = lambda *_: ready.set()
    client.on_message = lambda _client, _data, message: origins_s.append(
        parse_time(json.loads(message.payload)["origin"], config.zone)
    )
    client.connect(config.mqtt.host, config.mqtt.port)
    client.subscribe(Topics(config.site.name).forecast, qos=1)
    client.loop_start()
    try:
        until(ready.is_set)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def stream(client: Client, config: SiteConfig, sent: dict[float, float], stop: threading.Event):
    """Publish readings, each with a value of its own, up to the end of a step after `stop`."""
    on_wall, step_s = config.agent.clock == "wall", config.grid.step_s
    first_s, random_mw = config.grid.ceil(time.time()) if on_wall else START_S, random.Random(0)
    for index in range(1, 10**6):
        time_s = round(first_s + index * step_s / READINGS_A_STEP, 3)
        time.sleep(max(0, time_s - time.time()) if on_wall else 1 / READINGS_A_SECOND)
        sent[time_s] = round(random_mw.uniform(1, 99), 3)
        row = {"time": format_time(time_s, config.zone), "power": sent[time_s]}
        client.publish(Topics(config.site.name).scada, json.dumps(row), qos=1)
        if stop.is_set() and index % READINGS_A_STEP == 0:
            return


def kill_and_restart(
    folder: Path, clock: str, *, kills: int, broker_restarts: int, seed: int, protocol: str = "auto"
) -> Losses:
    """SIGKILL the agent and restart the broker, at seeded moments of a QoS 1 stream."""
    chance, log, origins_s, sent = random.Random(seed), folder / "agent.log", [], {}
    events = ["kill"] * kills + ["restart"] * broker_restarts
    chance.shuffle(events)
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder, tuned=True))
        site_file = write_site(
            folder,
            broker.port,
            mqtt={"port": broker.port, "protocol": protocol},
            agent={"clock": clock},
            forecast={"step": "1s" if clock == "wall" else "15min"},
        )
        config, stop = load_site(site_file), threading.Event()
        client = stack.enter_context(lasting_client(config, origins_s))

        def start(*, wait: bool):
            log.write_text("")
            agent = stack.enter_context(started("run", "-c", site_file, log=log))
            until(lambda: not wait or "connected to the broker" in log.read_text())
            return agent

        agent = start(wait=True)
        publisher = threading.Thread(target=stream, args=(client, config, sent, stop))
        publisher.start()
        stack.callback(publisher.join)
        stack.callback(stop.set)
        for event in events:
            time.sleep(chance.uniform(0, 1))
            if event == "kill":
                assert agent.poll() is None, log.read_text()
                agent.kill()
                agent.wait()
                agent = start(wait=chance.random() > KILLED_WHILE_STARTING_SHARE)
            else:
                broker.stop()
                time.sleep(chance.uniform(0, 0.5))
                broker.start()
        stop.set()
        publisher.join()
        due_s = set(config.grid.between(min(sent), max(sent) + 1).tolist())
        with suppress(AssertionError):  # what never comes is counted below
            until(lambda: due_s <= set(origins_s) and not any(_harm(config, sent)))
        repeated = len(origins_s) - len(set(origins_s))
        missed = len(due_s - set(origins_s))
        return Losses(len(sent), *_harm(config, sent), len(due_s), missed, repeated)


def _harm(config: SiteConfig, sent: dict[float, float]) -> tuple[int, int]:
    """How many readings are not stored as sent, and how many steps have a wrong count or mean."""
    with closing(Store(config, read_only=True)) as store:
        stored = {time_s: value for time_s, _, value in store.readings(0, np.inf)}
        steps = {row[0]: row for row in store.steps(0, 2**40).tolist()}
    wrong = 0
    for rows in np.reshape(list(sent.items()), (-1, READINGS_A_STEP, 2)):
        _, _, mean_mw, _, _, count = steps.get(rows[-1, 0], [np.nan] * 6)
        wrong += not (count == READINGS_A_STEP and abs(mean_mw - rows[:, 1].mean()) < 1e-3)
    return len(sent.items() - stored.items()), wrong


def pelt(folder: Path, *, count: int, seed: int) -> Pelting:
    """Send bad messages in rounds. The reading after each round must bring its forecast."""
    with Mosquitto(folder, tuned=True) as broker:
        weather = {"signals": {"wind_speed": {}}}
        site_file = write_site(folder, broker.port, agent={"clock": "data"}, weather=weather)
        with plant_at(site_file) as plant, plant.agent() as agent:
            plant.status()
            config, rounds = plant.config, 0
            with lasting_client(config, []) as client:
                for index, (topic, payload) in enumerate(bad_messages(config, count, seed), 1):
                    client.publish(topic, payload, qos=1)
                    if index % BAD_MESSAGES_A_ROUND == 0 or index == count:
                        row = {"time": format_time(START_S + 900 * rounds, config.zone), "power": 5}
                        client.publish(plant.topics.scada, json.dumps(row), qos=1)
                        rounds += 1
                        plant.forecasts(rounds)
            counts = plant.status(lambda s: s["counts"]["fallback_forecasts"] == rounds)["counts"]
            agent.terminate()
            exit_code = agent.wait()
    with closing(Store(config, read_only=True)) as store:
        stored = len(list(store.readings(-np.inf, np.inf))) + len(
            store.weather.rows(0, np.inf).values
        )
    lines = len(plant.log.read_text().splitlines())
    return Pelting(counts["bad_messages"], rounds, stored, lines, exit_code)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--broker-restarts", type=int, default=10)
    parser.add_argument("--bad-messages", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    OUT.mkdir(parents=True, exist_ok=True)

    def new_folder() -> Path:
        return Path(tempfile.mkdtemp(dir=OUT)).absolute()

    rows = []
    for clock, protocol in (("wall", "5"), ("data", "3.1.1")):
        losses = kill_and_restart(
            new_folder(),
            clock,
            kills=options.kills,
            broker_restarts=options.broker_restarts,
            seed=options.seed,
            protocol=protocol,
        )
        rows.append([clock, protocol, *(f"{n:,}" for n in losses)])
    readings = ["Readings", "Lost", "Steps with a wrong count or mean"]
    forecasts = ["Origins", "Without a forecast", "Forecasts that came again"]
    print_table(["Clock", "MQTT", *readings, *forecasts], rows)
    pelting = pelt(new_folder(), count=options.bad_messages, seed=options.seed)
    print_table(
        [
            "Bad messages sent",
            "Counted",
            "Good readings answered",
            "Rows stored",
            "Log lines",
            "Exit",
        ],
        [[f"{n:,}" for n in (options.bad_messages, *pelting)]],
    )


if __name__ == "__main__":
    main()
