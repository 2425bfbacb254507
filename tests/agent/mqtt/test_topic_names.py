"""Awkward names stay text in every topic, or the site file is refused."""

import json
import re
from contextlib import closing

import pytest
from paho.mqtt.client import topic_matches_sub
from pydantic import ValidationError

from tests.support.agents import Bench
from tests.support.brokers import mosquitto, needs_mosquitto
from tests.support.farms import site_config
from tests.support.observations import START_S
from tests.support.schemas import DOCS
from tests.support.wired import WiredBench, retained_under
from windagent.archive.dump import dump
from windagent.errors import ConfigError
from windagent.scada.decoding import Decoder
from windagent.scada.sparkplug.host import SparkplugHost
from windagent.service.models import extra_models
from windagent.store.queries import Store

FINE = ["$SYS", " north ridge ", "风电场 Süd", "..", "{site}%s\\(", "🌬"]
SEPARATING = ["a/b", "a+", "#"]
FORBIDDEN = ["a\0b", "a\nb", "a\x7f", "a\x85", "a\ud800", "a\ufdd0", "a\uffff"]


def sparkplug(group="plant", node="node"):
    tags = {f"{node}/P": "power"}
    return {"scada": {"sparkplug": {"group": group, "rebirth": True, "tags": tags}}}


PLACES = {
    "site": lambda name: {"site": {"name": name, "capacity_mw": 100}},
    "group": lambda name: sparkplug(group=name),
    "node": lambda name: sparkplug(node=name),
    "gateway": lambda name: {"scada": {"gateways": [{"topic": name, "tags": {"P": "power"}}]}},
    "client": lambda name: {"mqtt": {"client_id": name}},
}


def with_further_targets(folder, names, **sections):
    """A site whose store knows of further targets. Their bundles are gone, so they fall back."""
    config = site_config(
        signals={"power": {}} | {name: {"kind": "wind_speed", "column": 1} for name in names},
        forecast={"horizon": 1},
        agent={
            "state_dir": folder,
            "clock": "data",
            "flat_topics": True,
            "extra_bundles": [folder / str(n) for n in range(len(names))],
        },
        **sections,
    )
    with closing(Store(config)) as store:
        for path, name in zip(config.agent.extra_bundles, names, strict=True):
            store.remember(f"target of/{path}", name)
    return config


@pytest.mark.parametrize(
    ("place", "name"),
    [
        *((place, name) for place in PLACES for name in FORBIDDEN),
        *((place, name) for place in ("site", "group") for name in SEPARATING),
        *(("node", name) for name in ("a+", "#", "+")),
        ("gateway", "a" * 70_000),
    ],
    ids=lambda text: ascii(text[:10]),
)
def test_a_name_that_mqtt_would_misread_or_hang_up_at_is_refused(place, name):
    site_config(**PLACES[place]("plain"))
    with pytest.raises(ValidationError):
        site_config(**PLACES[place](name))


@pytest.mark.parametrize("name", FINE)
def test_other_names_are_subscribed_to_as_they_are(name):
    config = site_config(**PLACES["site"](name), **sparkplug(name, name.replace("{site}", "")))
    assert Decoder(config).subscriptions[0] == f"windagent/{name}/scada"
    host = SparkplugHost(config.scada.sparkplug, config)
    assert host.subscriptions == [f"spBv1.0/{name}/#"]
    assert host.commands(0)[0][0] == f"spBv1.0/{name}/NCMD/{name.replace('{site}', '')}"


@needs_mosquitto
def test_every_topic_that_the_agent_writes_keeps_each_name_to_one_level(tmp_path):
    site = "$ 风电场 Süd 🌬"
    levels = {"m/s+#": "m_s__", "a\0\n\uffff": "a___", "$风 速": "$风 速", "..": ".."}
    with mosquitto(tmp_path) as port:
        config = with_further_targets(tmp_path, levels, mqtt={"port": port}, **PLACES["site"](site))
        with WiredBench(config) as bench:
            bench.give(*((name, START_S, 5.0) for name in config.signals))
            assert bench.session.connection_count == 1
            found = retained_under(config, "")
    prefix = f"windagent/{site}/"
    assert all(topic.startswith(prefix) for topic in found)
    leaves = {topic.removeprefix(prefix) for topic in found}
    plain = {leaf for leaf in leaves if not leaf.startswith("flat/")}
    assert plain == {"forecast", "alert", *(f"forecast/{level}" for level in levels.values())}
    assert {leaf.split("/")[1] for leaf in leaves - plain} == {"power", *levels.values()}
    assert {json.loads(found[prefix + leaf])["site"] for leaf in plain} == {site}
    allowed = re.findall(r"topic write windagent/[^/]+/(.+)", (DOCS / "deployment.md").read_text())
    for leaf in {*leaves, "status"}:
        assert any(topic_matches_sub(each, leaf) for each in allowed), f"the ACL lacks {leaf}"


def test_each_target_has_a_file_of_its_own_in_a_dump(tmp_path):
    config = with_further_targets(tmp_path, ["mast 1", "mast-1", "../风"])
    with Bench(config) as bench:
        bench.give(*((name, START_S, 5.0) for name in config.signals))
    dump(config, tmp_path / "dump", 0, 2**40)
    files = {path.name for path in tmp_path.glob("dump/forecasts-*")}
    assert files == {f"forecasts-{name}.csv" for name in ("mast%201", "mast-1", "..%2F风")}


def test_two_targets_that_would_share_a_topic_are_refused(tmp_path):
    config = with_further_targets(tmp_path, ["mast/1", "mast#1"])
    with closing(Store(config)) as store, pytest.raises(ConfigError, match="both be 'mast_1'"):
        extra_models(config, store)


@pytest.mark.parametrize("name", ["time", "issued", "arrived", "turbine"])
def test_no_signal_takes_the_name_of_a_column_in_a_dump(name):
    with pytest.raises(ValidationError, match="another name"):
        site_config(weather={"signals": {name: {}}})
