"""The sources on their threads, with a real broker on loopback."""

import json
import subprocess
import sys
from contextlib import ExitStack

from paho.mqtt import publish

from tests.support.agents import until
from tests.support.brokers import mosquitto, needs_mosquitto
from tests.support.farms import site_config
from tests.support.readings import plain
from tests.support.sparkplug import bd_seq, metric, payload
from windagent.mqtt.link import Link
from windagent.service.sources import open_sources

HOST = "127.0.0.1"


def values_in(delivered):
    return [value for decoded in delivered for *_, value in plain(decoded.readings)]


def test_unused_sources_cost_no_import_and_no_thread():
    script = """
import sys, threading
from windagent.config import SiteConfig
from windagent.scada import decoding
from windagent.service import sources
config = SiteConfig(**{"site": {"name": "a", "capacity_mw": 1}, "signals": {"power": {}}})
with sources.open_sources(config, print) as running:
    print(running.status(), running.alive(), threading.active_count())
print({"google.protobuf", "http.client"} & sys.modules.keys())
import windagent.weather.providers.folder
print("pandas" in sys.modules)
"""
    out = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert out.splitlines() == ["{} True 1", "set()", "False"]


@needs_mosquitto
def test_sparkplug_and_held_gateways_on_a_broker_that_goes_away(tmp_path):
    sparkplug = {"group": "G", "rebirth": True, "tags": {"E/P": "power"}}
    gateway = {"topic": "limit", "hold": "1h", "tags": {"limit": "setpoint"}}
    delivered = []
    with ExitStack() as broker:
        port = broker.enter_context(mosquitto(tmp_path))
        config = site_config(
            signals={"power": {}, "setpoint": {}},
            forecast={"step": "1s"},
            mqtt={"port": port},
            scada={"sparkplug": sparkplug, "gateways": [gateway]},
        )
        publish.single("limit", "60", qos=1, retain=True, hostname=HOST, port=port)
        node = broker.enter_context(Link(config.mqtt, subscriptions=["spBv1.0/G/NCMD/E"]))
        assert node.subscribed.wait(60)
        with open_sources(config, delivered.append) as sources:
            assert b"Node Control/Rebirth" in node.receive(60).payload
            messages = [
                ("spBv1.0/G/NDATA/E", b"\xff"),
                ("spBv1.0/G/NBIRTH/E", payload(bd_seq(0), metric("P", 1.0, alias=1), seq=0)),
                ("spBv1.0/G/NDATA/E", payload(metric(value=42.0, alias=1), seq=1)),
            ]
            publish.multiple(messages, hostname=HOST, port=port)
            until(lambda: {42, 60} <= set(values_in(delivered)))
            status = json.loads(json.dumps(sources.status()))["sparkplug"]
            assert (status["connected"], status["nodes_online"], status["errors"]) == (True, 1, 1)

            broker.close()
            until(lambda: not any(one["held_tags"] for one in sources.status().values()))
            assert not sources.status()["sparkplug"]["connected"]
            assert sources.alive()
    assert not sources.alive()
