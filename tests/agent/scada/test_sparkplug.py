"""The Sparkplug B state machine."""

import random
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support import sparkplug as sp
from tests.support.farms import site_config
from tests.support.readings import T0, plain
from tests.support.sparkplug import bd_seq, metric, payload
from windagent.config import load_site
from windagent.errors import BadMessageError
from windagent.scada.sparkplug.host import SparkplugHost
from windagent.scada.sparkplug.payloads import parse

TAGS = {"E/P": "power", "E/X": "other", "E/{turbine}/P": "power", "E/D/{turbine}/Grid/P": "power"}
POWER = metric("P", 10.0, alias=1, datatype=sp.DOUBLE)


class Plant:
    """A host, with times in seconds after T0."""

    def __init__(self, config=None, *, rebirth=True, clock="wall", **limits):
        sparkplug = {"group": "G", "rebirth": rebirth, "tags": TAGS}
        self.config = config or site_config(
            signals={"power": {}, "other": {}},
            scada={"sparkplug": sparkplug, "limits": limits},
            agent={"clock": clock},
        )
        self.host = SparkplugHost(self.config.scada.sparkplug, self.config)

    def send(self, at, path, *metrics, seq=None, retained=False):
        topic = f"spBv1.0/{self.config.scada.sparkplug.group}/{path}"
        self.host.take(topic, payload(*metrics, seq=seq, at=at), T0 + at, retained)
        return self

    def born(self, *metrics, seq=0):
        return self.send(0, "NBIRTH/E", bd_seq(3), *(metrics or [POWER]), seq=seq)

    def readings(self, at):
        return plain(self.host.readings(T0 + at))

    def values(self, at):
        return [value for *_, value in self.readings(at)]

    def by_turbine(self, at):
        return {turbine: value for _, turbine, end, value in self.readings(at) if end == at}

    def asks(self, at):
        return [topic for topic, _ in self.host.commands(T0 + at)]


def test_the_example_reads_a_device_and_templates():
    plant = Plant(load_site(Path(__file__).parents[3] / "configs/sparkplug.yaml"))
    plant.send(0, "NBIRTH/Edge1", bd_seq(0), seq=0)
    plant.send(0, "DBIRTH/Edge1/Meter", metric("ActivePower", 500.0, datatype=sp.FLOAT), seq=1)
    plant.send(0, "DBIRTH/Edge1/Turbines", metric("WTG01", [metric("WindSpeed", 8.0)]), seq=2)
    assert plant.readings(10) == [("power", "", 10, 0.5), ("wind_speed", "WTG01", 10, 8)]


def test_silence_means_unchanged_and_data_may_carry_the_alias_alone():
    plant = Plant().born().send(14, "NDATA/E", metric(value=20.0, alias=1), seq=1)
    assert plant.values(40) == [10, 16, 20, 20]
    assert plant.asks(40) == []


@pytest.mark.parametrize(
    ("datatype", "sent", "meant"),
    [
        (sp.INT8, 0xFB, -5),
        (sp.INT8, 0xFFFFFFFB, -5),
        (sp.INT16, 0xFFFB, -5),
        (sp.INT16, 0x7FFE, 0x7FFE),
        (sp.INT32, 0xFFFFFFFB, -5),
        (sp.INT64, 2**64 - 5, -5),
        (sp.UINT16, 0xFFFB, 0xFFFB),
        (sp.BOOLEAN, True, 1),
        (sp.FLOAT, 2.5, 2.5),
    ],
)
def test_numbers_take_the_width_and_sign_of_their_birth(datatype, sent, meant):
    plant = Plant().born(metric("X", sent, alias=2, datatype=datatype))
    plant.send(
        10, "NDATA/E", metric(value=sent, alias=2, datatype=datatype * (sent == 2**64 - 5)), seq=1
    )
    assert plant.values(20) == [meant, meant]


@pytest.mark.parametrize(
    ("fields", "value"),
    [
        ({"value": 5.0, "quality": 192}, 5),
        ({"value": 5.0, "quality": 500}, None),
        ({"value": 5.0, "quality": 0}, None),
        ({"quality": 0}, None),
        ({"null": True}, None),
        ({"value": 5000.0}, None),
        ({"value": "text"}, 10),
    ],
)
def test_quality_and_nulls(fields, value):
    plant = Plant().born().send(10, "NDATA/E", metric(alias=1, **fields), seq=1)
    assert plant.values(20) == [10, value]


def test_templates_nest_and_their_definitions_are_not_data():
    def turbine(name, alias, value, **fields):
        grid = metric("Grid", [metric("P", value, alias=50)], datatype=sp.TEMPLATE)
        return metric(name, [grid], alias=alias, datatype=sp.TEMPLATE, **fields)

    plant = Plant().born(metric("Type", [metric("P", 9.0)], definition=True))
    plant.send(0, "DBIRTH/E/D", turbine("A", 7, 1.0), turbine("B", 8, 2.0), seq=1)
    assert plant.by_turbine(10) == {"A": 1, "B": 2}
    change = metric(value=[metric("Grid", [metric(value=3.0, alias=50)])], alias=8)
    assert plant.send(10, "DDATA/E/D", change, seq=2).by_turbine(20) == {"A": 1, "B": 3}
    plant.send(20, "DDATA/E/D", metric(alias=7, null=True), turbine("B", 8, 4.0, quality=0), seq=3)
    assert plant.by_turbine(30) == {"A": None, "B": None}
    assert plant.asks(30) == []


def test_historical_values_are_filed_under_their_own_stamps():
    past = [
        metric(value=v, alias=1, at=at, historical=True) for at, v in ((-600, 1.0), (-575, 3.0))
    ]
    future = metric(value=9.0, alias=1, at=99, historical=True)
    plant = Plant().born().send(1, "NDATA/E", *past, future, seq=1)
    assert [row[2:] for row in plant.readings(10)] == [(-590, 1), (-580, 1), (-570, 2), (10, 10)]


def test_a_death_counts_only_with_its_births_bd_seq():
    plant = Plant().born().send(5, "NDEATH/E", bd_seq(2))
    assert plant.values(20) == [10, 10]
    assert plant.send(20, "NDEATH/E", bd_seq(3)).values(90) == [None]
    assert plant.host.status()["nodes_online"] == 0
    assert plant.asks(90) == []


def test_devices_share_the_count_and_die_alone_or_with_their_node():
    plant = Plant().born(seq=254).send(0, "DBIRTH/E/A", POWER, seq=255)
    plant.send(0, "DBIRTH/E/B", POWER, seq=0).send(10, "DDEATH/E/A", seq=1)
    assert plant.by_turbine(20) == {"": 10, "A": None, "B": 10}
    assert plant.asks(20) == []
    assert plant.send(20, "NDEATH/E", bd_seq(3)).by_turbine(30) == {"": None, "B": None}


def test_a_new_birth_replaces_the_aliases():
    plant = Plant().born().send(10, "NBIRTH/E", metric("X", 1.0, alias=1), seq=0)
    plant.send(10, "NDATA/E", metric(value=2.0, alias=1), seq=1)
    assert plant.readings(20)[1:] == [("power", "", 20, None), ("other", "", 20, 2)]


def test_messages_that_swap_or_repeat_are_put_in_order():
    plant = Plant().born()
    for seq in (2, 1, 2):
        plant.send(10, "NDATA/E", metric(value=float(seq), alias=1), seq=seq)
    assert plant.values(20) == [10, 2]
    assert plant.asks(20) == []


def test_a_lasting_gap_drops_held_values_and_asks_for_a_birth():
    plant = Plant().born().send(0, "DBIRTH/E/A", POWER, seq=1)
    plant.send(7, "NDATA/E", metric(value=20.0, alias=1), seq=3)
    assert (plant.readings(8), plant.asks(8)) == ([], [])
    plant.readings(10)
    assert plant.asks(10) == ["spBv1.0/G/NCMD/E"]
    assert plant.by_turbine(20) == {"": 20, "A": None}
    assert plant.host.status()["sequence_gaps"] == 1
    assert plant.send(21, "NBIRTH/E", POWER, seq=0).asks(100) == []


@pytest.mark.parametrize("born_seq", [0, 253])
def test_messages_that_swap_behind_a_lost_one_leave_the_newer_value(born_seq):
    plant = Plant().born(seq=born_seq)
    for ahead in (3, 2):
        plant.send(1, "NDATA/E", metric(value=float(ahead), alias=1), seq=(born_seq + ahead) % 256)
    plant.readings(10)
    assert plant.values(20) == [3]


def test_a_long_burst_after_a_gap_is_not_kept_waiting():
    plant = Plant().born()
    for seq in range(2, 300):
        plant.send(0, "NDATA/E", metric(value=seq / 10, alias=1), seq=seq % 256)
    assert plant.values(10) == [29.9]


def test_an_unknown_alias_asks_for_births_ever_more_rarely():
    plant = Plant().born().send(1, "NDATA/E", metric(value=1.0, alias=99), seq=1)
    assert [at for at in range(1, 3000) if plant.asks(at)] == [1, 31, 91, 211, 451, 931, 1831, 2731]


def test_a_rebirth_request_is_the_specified_metric():
    ((_, request),) = Plant().host.commands(T0)
    rebirth = metric("Node Control/Rebirth", True, datatype=sp.BOOLEAN, at=0)
    assert request == payload(rebirth, at=0)


def test_nothing_is_published_unless_allowed_and_named_data_needs_no_birth():
    plant = Plant(rebirth=False)
    plant.send(
        0, "NDATA/E", metric("P", 4.0), metric("X", 65531), metric(value=1.0, alias=1), seq=9
    )
    assert (plant.values(10), plant.asks(10)) == ([4, None], [])
    assert plant.host.status()["nodes_awaiting_birth"] == 1


def test_a_lost_connection_forgets_values_and_aliases():
    plant = Plant().born()
    plant.host.disconnected(T0 + 10)
    plant.send(11, "NDATA/E", metric(value=1.0, alias=1), seq=1)
    assert (plant.values(30), plant.asks(30)) == ([10, None], ["spBv1.0/G/NCMD/E"])


def test_other_nodes_commands_and_retained_births_are_ignored():
    plant = Plant().send(0, "NBIRTH/E", POWER, retained=True).send(0, "NCMD/E", POWER)
    plant.host.take("spBv1.0/G/NDATA/Other", b"not protobuf", T0, False)
    assert (plant.values(10), plant.asks(10)) == ([], ["spBv1.0/G/NCMD/E"])


def test_on_the_data_clock_time_follows_the_payloads():
    plant = Plant(clock="data").born(metric("P", 10.0, alias=1, at=-5000))
    plant.send(30, "NDATA/E", metric(value=20.0, alias=1, at=15), seq=1)
    assert plant.values(10**6) == [10, 15, 20]


def nested(levels):
    return metric("T", [nested(levels - 1)]) if levels else POWER


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"\xff\xff", "not a Sparkplug"),
        (payload(metric("X", "x" * 2**20)), "limits.message_kib"),
        (payload(nested(16)), "limits.nesting"),
        (payload(nested(200)), "not a Sparkplug|limits.nesting"),
        (payload(metric("T", [POWER] * 10_000)), "limits.tags"),
    ],
    ids=["noise", "large", "deep", "bottomless", "wide"],
)
def test_limits(content, problem):
    with pytest.raises(BadMessageError, match=problem):
        parse(content, site_config().scada.limits)


def test_what_is_remembered_of_births_is_bounded():
    plant = Plant(tags=2).born()
    for seq in range(1, 9):
        plant.send(0, f"DBIRTH/E/{seq}", POWER, seq=seq)
    with pytest.raises(BadMessageError, match="more than 20 metrics"):
        plant.send(0, "DBIRTH/E/more", POWER, bd_seq(0), seq=9)
    assert plant.born().by_turbine(10)[""] == 10


@pytest.mark.parametrize("clock", ["wall", "data"])
def test_damaged_messages_in_any_order_leave_it_able_to_go_on(clock):
    rng, plant = random.Random(1), Plant(clock=clock)
    paths = ["NBIRTH/E", "NDATA/E", "NDEATH/E", "DBIRTH/E/A", "DDATA/E/A", "DDEATH/E/A", "NDATA"]
    metrics = [POWER, bd_seq(3), nested(2), metric(value=3, alias=1, at=0, historical=True)]
    for at in range(3000):
        content = bytearray(payload(*rng.choices(metrics, k=2), seq=rng.randrange(4)))
        content[rng.randrange(len(content))] ^= rng.choice([0, 1 << rng.randrange(8)])
        with suppress(BadMessageError):
            plant.host.take(f"spBv1.0/G/{rng.choice(paths)}", bytes(content), T0 + at, False)
        plant.readings(at)
    plant.send(3000, "NBIRTH/E", POWER, seq=0).send(3010, "NDATA/E", seq=1)
    assert plant.by_turbine(3010)[""] == 10


def test_an_old_repeat_is_no_gap_and_brings_no_stale_value():
    plant = Plant().born()
    for seq in (1, 2, 1):
        plant.send(10, "NDATA/E", metric(value=float(seq), alias=1), seq=seq)
    plant.readings(13)
    assert plant.values(20) == [2]
    assert plant.host.status()["sequence_gaps"] == 0
