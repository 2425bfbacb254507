"""The agent, the replay and the docs are held to the published JSON Schemas."""

import json
import re
from collections import defaultdict

import pytest
from jsonschema import Draft202012Validator, ValidationError

from tests.support.agents import plant_at
from tests.support.schemas import DOCS, conforming, validator
from tests.support.waiting import PATIENCE_S
from windagent import load_site
from windagent.errors import BadMessageError
from windagent.mqtt.link import Link
from windagent.mqtt.topics import Topics
from windagent.scada.decoding import Decoder
from windagent.scada.replay_messages import publications
from windagent.timeseries.times import HOUR_S, format_time

NAMES = ["forecast", "day-ahead", "status", "alert", "scada", "weather", "outages"]
NOON = "2026-03-01T12:00:00+08:00"


def examples():
    """The JSON under each heading of docs/messages.md, by the schema that the section links to."""
    for section in (DOCS / "messages.md").read_text().split("\n## ")[1:]:
        for text in re.findall(r"```json\n(.*?)```", section, re.DOTALL):
            yield re.search(r"schemas/([\w-]+)\.json", section)[1], json.loads(text)


def test_each_schema_is_valid_and_has_an_example_in_the_docs_that_conforms():
    assert {path.stem for path in (DOCS / "schemas").iterdir()} == set(NAMES)
    for name in NAMES:
        Draft202012Validator.check_schema(validator(name).schema)
    assert {name for name, example in examples() if conforming(name, example)} == set(NAMES)


def objects_in(node):
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node:
        if isinstance(child, dict | list):
            yield from objects_in(child)


@pytest.mark.parametrize("name", NAMES[:4])
def test_a_field_that_is_added_anywhere_fails_here_and_not_for_a_consumer(name):
    example = next(example for each, example in examples() if each == name)
    for node in list(objects_in(example)):
        node["later"] = 1
        validator(name).validate(example)
        with pytest.raises(ValidationError, match="later"):
            conforming(name, example)
        del node["later"]


@pytest.mark.parametrize(
    "change", [{"quality": "good"}, {"unit": "m/s"}, {"ramps": 0}, {"reasons": 0}]
)
def test_a_forecast_has_reasons_and_ramps_just_when_they_apply(change):
    changed = dict(examples())["forecast"] | change
    assert not validator("forecast").is_valid({k: v for k, v in changed.items() if v})


@pytest.mark.parametrize(
    ("name", "content", "is_good"),
    [
        ("scada", {"time": NOON, "power": None}, True),
        ("scada", [{"time": "2026-03-01 12:00", "power": 1, "turbine": 7}], True),
        ("scada", {"time": "20260301T1200Z", "power": 1}, True),
        *(
            ("scada", {"time": stamp, "power": 1}, False)
            for stamp in (1772337600, "1772337600", 20260301, "20260301120000", "01/03/2026 12:00")
        ),
        ("scada", {"time": "1970-01-01T00:00:00Z", "power": 1}, False),
        ("scada", {"time": NOON, "turbine": "A"}, False),
        ("scada", {"time": NOON}, False),
        ("scada", {"power": 1, "wind_speed": 1}, False),
        ("scada", {"time": NOON, "power": "1"}, False),
        ("scada", {"time": NOON, "power": 1, "turbine": "x" * 65}, False),
        ("weather", {"issued": NOON, "rows": [{"time": NOON, "wind_speed": 6}]}, True),
        ("weather", {"rows": []}, False),
        ("weather", {"issued": 1772337600, "rows": []}, False),
        ("weather", {"issued": NOON, "rows": [{"wind_speed": 6}]}, False),
    ],
)
def test_an_input_schema_agrees_with_the_decoder(farm, name, content, is_good):
    topic = Topics(farm.config.site.name).named(name)
    try:
        taken = bool(Decoder(farm.config).decode(topic, json.dumps(content).encode(), 0, False))
    except BadMessageError:
        taken = False
    assert (validator(name).is_valid(content), taken) == (is_good, is_good)


def test_all_that_crosses_the_broker_conforms(farm, broker_port, tmp_path):
    from windagent_export import export
    from windagent_training import train

    wind = {"forecast": {"target": "wind_speed"}, "model": {"epochs": 1, "width": 8}}
    wind_site = load_site(farm.site_file_in(tmp_path, **wind))
    export(train(wind_site, tmp_path / "run", until="2025-01-08", model="mlp"), tmp_path / "wind")
    (tmp_path / "drop").mkdir()
    site_file = farm.site_file_in(
        tmp_path,
        mqtt={"port": broker_port},
        agent={"clock": "data", "extra_bundles": ["wind"]},
        intervals={"coverage": 0.8},
        outages={"topic": True},
        day_ahead={"at": ["01:00"]},
        scada={
            "weather_folder": "drop",
            "sparkplug": {"group": "plant", "tags": {"node/P": "power"}},
            "gateways": [{"topic": "plant/held", "hold": "1min", "tags": {"P": "power"}}],
        },
    )
    from_s, heard = farm.test_from_s, defaultdict(list)
    with (
        plant_at(site_file) as plant,
        Link(plant.config.mqtt, subscriptions=[plant.topics.named("#")]) as link,
        plant.agent("--bundle", farm.bundle.path) as agent,
    ):

        def listen(leaf, condition):
            while not any(map(condition, heard[leaf])):
                message = link.receive(PATIENCE_S)
                name = message.topic.removeprefix(plant.topics.named(""))
                heard[name].append(conforming(name.split("/")[0], json.loads(message.payload)))

        listen("status", lambda status: status["online"])
        plant.link.publish(plant.topics.outages, {"outages": []})
        for each in publications(plant.config, farm.history, from_s, from_s + HOUR_S):
            plant.link.publish(each.topic, each.content)
        listen("alert", lambda alert: alert["up"] != "unknown")
        for hour in range(2, 7):
            plant.send(
                {"time": format_time(from_s + hour * HOUR_S, plant.config.zone), "power": None}
            )
        listen("forecast", lambda forecast: forecast["quality"] == "fallback")
        listen("alert", lambda alert: alert["up"] == "unknown")
        listen("status", lambda status: status["accuracy"] and status["extra_targets"])
        agent.kill()
        listen("status", lambda status: not status["online"])

    assert heard.keys() == {*NAMES, "forecast/wind_speed"}
    assert {each["quality"] for each in heard["forecast"]} == {"good", "degraded", "fallback"}
    assert all("lower" in each["points"][0] for each in heard["forecast"])
    assert {each["ramps"]["from"] is None for each in heard["forecast"]} == {True, False}
    assert len(heard["status"][-2]["sources"]) == 3
    assert heard["status"][-1].keys() == {"schema", "site", "online"}
