"""The mapping from a gateway's JSON to readings, on the examples in configs/."""

import json
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from tests.support.farms import site_config
from tests.support.readings import T0, plain
from windagent.config import load_site
from windagent.errors import BadMessageError, ConfigError
from windagent.scada.decoding import Decoder

CONFIGS = Path(__file__).parents[3] / "configs"
TOPICS = {
    "kepware": "iotgateway",
    "telegraf": "telegraf/host/turbine",
    "neuron": "/neuron/mqtt/WTG01/live",
    "opcua": "opcua/json/data/plc/group",
    "tag-per-topic": "plant/WTG01/power",
}
MS, ISO = T0 * 1000, "2026-03-01T10:15:00Z"


@cache
def example(name):
    return load_site(CONFIGS / f"{name}.yaml")


def shown_in(name):
    """The message in an example's opening comment."""
    lines = (CONFIGS / f"{name}.yaml").read_text().splitlines()
    return json.loads("".join(line[1:] for line in lines if line.startswith("#   ")))


def decode(name, content, topic=None, *, retained=False):
    payload = content if isinstance(content, bytes) else json.dumps(content).encode()
    decoded = Decoder(example(name)).decode(topic or TOPICS[name], payload, T0 + 5, retained)
    return plain(decoded.readings)


def mapped(content, **gateway):
    gateway = {"topic": "t", "tags": {"P": "power"}} | gateway
    decoder = Decoder(site_config(scada={"gateways": [gateway]}))
    return plain(decoder.decode("t", json.dumps(content).encode(), T0, False).readings)


SHOWN = {
    "kepware": [
        ("power", "", 0, 84.1),
        ("wind_speed", "WTG01", 0, 8.2),
        ("wind_speed", "WTG02", -1, None),
    ],
    "telegraf": [("power", "WTG01", 0, 2.1), ("wind_speed", "", 0, 10)],
    "neuron": [("power", "WTG01", 0, 2.1005), ("wind_speed", "WTG01", 0, None)],
    "opcua": [("power", "", 0, 84.1), ("wind_speed", "", 0, 8.2), ("setpoint", "", 0, None)],
    "tag-per-topic": [("power", "WTG01", 5, 2.1005)],
}


@pytest.mark.parametrize("name", TOPICS)
def test_each_example_reads_the_message_that_it_shows(name):
    assert decode(name, shown_in(name)) == SHOWN[name]
    assert example(name).scada.gateways[-1].topic in Decoder(example(name)).subscriptions


def test_kepware_samples_fail_one_by_one():
    values = [
        {"id": "Farm.Meter.ActivePower", "v": "1500.5", "q": True},
        {"id": "Farm.WTG01.WindSpeed", "v": "", "q": False, "t": 0},
        {"id": "Farm.WTG02.WindSpeed", "v": "I/O timeout", "q": True},
        {"id": "Farm.WTG03.Nacelle.WindSpeed", "v": 5, "q": True},
        {"id": "Farm.Meter.Name", "v": "text", "q": True, "t": "never read"},
    ]
    assert decode("kepware", {"timestamp": MS, "values": values}) == [
        ("power", "", 0, 1.5005),
        ("wind_speed", "WTG02", 0, None),
    ]


def test_telegraf_sends_single_metrics_too():
    fields = {"p": 900, "timestamp": 1, "name": "no field is taken for the metric's own"}
    metric = {"name": "turbine", "tags": {"id": 7}, "fields": fields, "timestamp": T0}
    assert decode("telegraf", metric) == decode("telegraf", [metric]) == [("power", "7", 0, 0.9)]


def test_neurons_tags_format():
    tags = [{"name": "power_x10", "value": 10}, {"name": "wind", "error": 14}]
    assert decode("neuron", {"timestamp": MS, "node": "A", "tags": tags}) == [
        ("power", "A", 0, 0.001),
        ("wind_speed", "A", 0, None),
    ]


@pytest.mark.parametrize(
    ("field", "header", "value"),
    [
        ({"Type": 11, "Body": 8}, {}, 8),
        ({"Value": {"Type": 11, "Body": 8}, "StatusCode": 0x00300000}, {}, 8),
        ({"Value": 8, "StatusCode": {"Symbol": "Good"}}, {}, 8),
        ({"Value": 8, "StatusCode": {"Symbol": "BadNoCommunication"}}, {}, None),
        ({"Value": 8, "Status": 0x40000000}, {}, None),
        ({"StatusCode": {"Code": 0x80000000}}, {}, None),
        (8, {"Status": 0x80000000}, None),
    ],
)
def test_opc_ua_encodings_and_status_codes(field, header, value):
    message = {"Timestamp": ISO, "Payload": {"WindSpeed": field}} | header
    expected = [("wind_speed", "", 0, value)]
    assert decode("opcua", message) == decode("opcua", {"Messages": [message]}) == expected


def test_a_keep_alive_is_no_fault():
    assert decode("opcua", {"Messages": [{"MessageType": "ua-keepalive", "Timestamp": ISO}]}) == []


@pytest.mark.parametrize(
    ("payload", "value"), [(b" 8\r\n", 8), (b"+.5", 0.5), (b"nan", None), (b'"8"', 8), (b"ON", 1)]
)
def test_bare_values(payload, value):
    assert decode("tag-per-topic", payload, "plant/mast/wind") == [("wind_speed", "", 5, value)]


def test_other_topics_under_a_wildcard_are_ignored():
    assert decode("tag-per-topic", b"RUNNING", "plant/WTG01/state") == []
    assert decode("tag-per-topic", b"6000", "plant/total/power") == []
    assert decode("tag-per-topic", b"") == []


def test_a_retained_message_counts_only_by_its_own_stamp():
    assert decode("tag-per-topic", b"2100", retained=True) == []
    assert decode("kepware", shown_in("kepware"), retained=True) == SHOWN["kepware"]


def test_a_held_gateway_is_left_to_the_sources():
    assert "grid/limit" not in Decoder(example("tag-per-topic")).subscriptions
    assert decode("tag-per-topic", b"5000", "grid/limit") == []


def test_objects_keyed_by_turbine_with_stamps_in_another_zone():
    content = {"A": {"at": "01/03/2026 18:15", "P": -2}, "B": {"at": "01/03/2026 18:16", "P": -3}}
    tags = {"{turbine}.P": {"signal": "power", "scale": -1000, "unit": "kw"}}
    stamps = {"time": "at", "time_format": "%d/%m/%Y %H:%M", "timezone": "Asia/Shanghai"}
    assert mapped(content, each="*.*", tags=tags, **stamps) == [
        ("power", "A", 0, 2),
        ("power", "B", 60, 3),
    ]


@pytest.mark.parametrize(
    ("topic_filter", "topic", "matches"),
    [
        ("a/+/c", "a/b/c", True),
        ("a/+", "a/b/c", False),
        ("a/#", "a", True),
        ("a/#", "ab", False),
        ("a.c", "abc", False),
        ("#", "a/b", True),
        ("#", "windagent/test/forecast", False),
    ],
)
def test_topic_filters(topic_filter, topic, matches):
    gateway = {"topic": topic_filter, "each": "*", "tags": {"P": "power"}}
    decoder = Decoder(site_config(scada={"gateways": [gateway]}))
    assert bool(decoder.decode(topic, b'{"P": 1}', T0, False).readings) == matches


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("kepware", {"data": []}, "nothing at `values`"),
        ("kepware", {"values": [{"name": "P"}]}, "fields of `tag: {id}`"),
        ("kepware", {"values": [{"id": "Farm.Meter.ActivePower", "v": 1}]}, "stamp is missing"),
        ("kepware", {"values": [{"id": n} for n in range(10_001)]}, "limits.tags"),
        ("telegraf", {"name": "mast", "fields": {"ws_kmh": 1}, "timestamp": MS}, "read as 's'"),
        ("tag-per-topic", b"12,5", "not JSON"),
        ("tag-per-topic", b"1" * (2**20 + 1), "limits.message_kib"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_message_that_does_not_fit_says_why(name, content, problem):
    with pytest.raises(BadMessageError, match=problem):
        decode(name, content)


def places(content, path=()):
    yield path
    if isinstance(content, dict | list):
        for key in content if isinstance(content, dict) else range(len(content)):
            yield from places(content[key], (*path, key))


def replaced(content, path, new):
    if not path:
        return new
    changed = content.copy()
    changed[path[0]] = replaced(content[path[0]], path[1:], new)
    return changed


@pytest.mark.parametrize("name", TOPICS)
@given(st.floats() | st.integers() | st.text())
def test_no_change_to_a_message_raises_anything_else(name, drawn):
    decoder, content = Decoder(example(name)), shown_in(name)
    oddity = [None, True, [], {}, [[1]], {"Value": {}}, 10**400][len(str(drawn)) % 7]
    for path in places(content):
        for new in (drawn, oddity):
            payload = json.dumps(replaced(content, path, new)).encode()
            with suppress(BadMessageError):
                for reading in decoder.decode(TOPICS[name], payload, T0, False).readings:
                    assert isinstance(reading.value, float)
                    assert not reading.value < 0
                    assert not reading.value > 300


@pytest.mark.parametrize(
    ("gateway", "problem"),
    [
        ({"tags": {"P": "powr"}}, "did you mean 'power'"),
        ({"tags": {"P": {"signal": "power", "unit": "kWh"}}}, "did you mean 'kW'"),
        ({"tags": {"{wtg}.P": "power"}}, "may have {turbine} once"),
        ({"topic": "a/#/b"}, "not a topic filter"),
        ({"each": "a..b"}, "not a path"),
        ({"tag": "{id"}, "stray brace"),
        ({"time_format": "unix"}, "choose iso"),
        ({"time_format": "%H:%M"}, "choose iso"),
        ({"timezone": "Europe/Berln"}, "Europe/Berlin"),
        ({"quality": "q"}, "go together"),
        ({"hold": 0}, "must be longer"),
    ],
)
def test_a_wrong_mapping_is_explained(gateway, problem, tmp_path):
    content = {"site": {"name": "a", "capacity_mw": 1}, "signals": {"power": {}}}
    scada = {"gateways": [{"topic": "t", "tags": {"P": "power"}} | gateway]}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(content | {"scada": scada}))
    with pytest.raises(ConfigError, match=f"site.yaml, line .*scada.*{problem}"):
        load_site(tmp_path / "site.yaml")


@pytest.mark.parametrize(
    "time", [["Timestamp", "SourceTimestamp"], ["SourceTimestamp", "Timestamp"]]
)
def test_a_constant_opc_ua_value_is_filed_under_its_message(time):
    field = {"Value": 0, "SourceTimestamp": "2026-03-01T09:15:00Z"}
    layout = {"each": "Payload.*", "value": "Value", "time": time}
    assert mapped({"Timestamp": ISO, "Payload": {"P": field}}, **layout) == [("power", "", 0, 0)]
    assert mapped({"Payload": {"P": field}}, **layout) == [("power", "", -3600, 0)]


@pytest.mark.parametrize("header", [{"MessageType": "ua-keepalive"}, {"DataSetWriterId": 1}])
def test_a_keep_alive_without_a_network_header_is_no_fault(header):
    assert decode("opcua", header | {"Timestamp": ISO}) == decode("opcua", [header]) == []


@pytest.mark.parametrize("nan", ["nan", "-nan", "NAN", "-nan(ind)", "inf", "-Inf", '"NaN"'])
@pytest.mark.parametrize("end", ["", "\0", "\n\0\0"])
def test_what_c_writes_costs_only_the_value_that_is_no_number(nan, end):
    row = f'{{"time": "{ISO}", "turbine": "nan\\" inf", "power": {nan}, "wind_speed": 8}}{end}'
    readings = decode("opcua", row.encode(), "windagent/north-ridge/scada")
    assert readings == [("power", 'nan" inf', 0, None), ("wind_speed", 'nan" inf', 0, 8)]
    bare = decode("tag-per-topic", f"+8{end}".encode(), "plant/mast/wind")
    assert bare == [("wind_speed", "", 5, 8)]
