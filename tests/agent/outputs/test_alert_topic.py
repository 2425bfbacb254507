"""The alert on a real broker, with chances and a clock that the test sets."""

import json
from contextlib import ExitStack

import pytest

from tests.support.brokers import Mosquitto, needs_mosquitto
from tests.support.schemas import conforming
from tests.support.waiting import PATIENCE_S, until
from tests.support.wired import WiredBench, retained_under
from windagent import load_site
from windagent.mqtt.link import Link

pytestmark = needs_mosquitto

STEP_S = 900


class Scene:
    """An agent on the wall clock whose first forecasts had no chance of a ramp."""

    def __init__(self, farm, folder, stack, monkeypatch, broker_settings="allow_anonymous true"):
        self.farm, self.folder, self.chance = farm, folder, 0.0
        monkeypatch.setattr(
            "windagent.forecast.postprocess.ramps.any_lead", lambda each: 0 * each + self.chance
        )
        self.broker = stack.enter_context(Mosquitto(folder, broker_settings))
        config, start_s = self.config(), farm.test_from_s + 60
        self.bench = stack.enter_context(WiredBench(config, farm.bundle.path, start_s))
        self.topic = self.bench.topics.alert
        self.link = stack.enter_context(Link(config.mqtt, subscriptions=[self.topic, "test/end"]))
        assert self.link.subscribed.wait(PATIENCE_S)
        self.bench.give(*(("power", farm.test_from_s - STEP_S * n, 30.0) for n in range(8)))
        self.steps(0)

    def config(self, **ramps):
        sections = {"mqtt": {"port": self.broker.port}, "agent": {"flat_topics": True}}
        return load_site(self.farm.site_file_in(self.folder, ramps=ramps, **sections))

    def steps(self, *chances):
        for chance in chances:
            self.chance = chance
            self.bench.give(("power", self.bench.now.wall_s + 30, 30.0))
            self.bench.wait(STEP_S)

    def heard(self):
        """The levels published since the last call."""
        self.bench.flush()
        self.link.publish("test/end", None)
        levels = []
        while (message := self.link.receive(PATIENCE_S)).topic == self.topic:
            payload = message.payload
            levels.append(payload and conforming("alert", json.loads(payload))["up"])
        return levels

    def retained(self, leaf="alert"):
        topics = self.bench.topics
        return retained_under(self.bench.config, topics.named("")).get(topics.named(leaf))


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def scene(farm, tmp_path, stack, monkeypatch):
    scene = Scene(farm, tmp_path, stack, monkeypatch)
    assert scene.heard() == ["clear"]
    return scene


def test_only_changes_are_sent_and_a_restart_repeats_the_last_word_for_word(scene):
    scene.steps(0.4, 0.6)
    assert scene.heard() == ["raised"]
    before = scene.retained()
    origin = scene.bench.agent.latest["power"]["origin"]
    scene.bench.restart(5)
    scene.steps(0.1, 0.6, 0.1)
    assert scene.heard() == ["raised"]
    assert scene.retained() == before
    assert json.loads(before)["origin"] == origin
    assert scene.retained("flat/power/alert/down") == b"1"
    assert scene.retained("flat/power/ramps/14400/up") == b"0.100000"
    scene.steps(0.1, 0.4)
    assert scene.heard() == ["clear"]


def test_of_an_outage_only_the_outcome_is_sent(scene):
    scene.bench.connected = False
    scene.steps(0.9, 0, 0, 0, 0)
    assert scene.heard() == []
    scene.steps(0.9, 0, 0, 0, 0, 0.9)
    assert scene.heard() == ["raised"]


def test_an_alert_from_before_a_long_stop_is_not_sent_and_missing_data_ends_it(scene):
    scene.bench.connected = False
    scene.steps(0.9)
    scene.bench.restart(5 * 3600)
    assert scene.heard() == []
    scene.bench.wait(20)
    assert scene.heard() == ["unknown"]
    assert scene.retained("flat/power/alert/up") == b"-1"
    assert scene.retained("flat/power/ramps/3600/up") == b"-1"


def test_an_alert_whose_answer_was_lost_is_taken_back(scene):
    scene.bench.connected = False
    scene.steps(0.9)
    scene.bench.outbox.send(scene.bench.now)
    sent = until(lambda: scene.bench.session.poll(0.01) and scene.link.receive(0))
    assert json.loads(sent.payload)["up"] == "raised"
    scene.bench.restart()
    scene.steps(0, 0, 0, 0)
    assert scene.heard() == ["clear"]


def test_a_broker_that_has_forgotten_it_gets_it_again(scene):
    scene.steps(0.9)
    scene.broker.stop()
    scene.broker.start()
    until(lambda: scene.bench.flush() or scene.bench.session.connection_count == 2)
    assert json.loads(scene.retained())["up"] == "raised"


def test_a_new_share_starts_afresh_and_turning_it_off_clears_the_topic(scene):
    scene.steps(0.9)
    scene.bench.config = scene.config(share=0.3)
    scene.bench.restart()
    scene.steps(0.4)
    assert scene.heard() == ["raised", "clear"]
    scene.bench.config = scene.config(alert=False)
    scene.bench.restart()
    scene.steps(0.9)
    assert scene.heard() == [b""]
    assert scene.retained("flat/power/alert/up") is None


@pytest.mark.parametrize("agent_too", [False, True], ids=["the broker", "a power cut"])
def test_a_broker_that_goes_back_to_its_last_save_gets_it_again(
    farm, tmp_path, stack, monkeypatch, agent_too
):
    settings = f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/"
    scene = Scene(farm, tmp_path, stack, monkeypatch, settings)
    bench, broker = scene.bench, scene.broker

    def reconnect(count):
        until(lambda: bench.flush() or bench.session.connection_count == count)

    broker.stop()  # which saves `clear`
    broker.start()
    reconnect(2)
    scene.steps(0.9)
    broker.kill()
    broker.start()
    if agent_too:
        bench.restart()
    reconnect(1 if agent_too else 3)
    assert bench.session.resumed
    assert json.loads(scene.retained())["up"] == "raised"


def test_an_acl_without_it_is_reported_and_holds_no_forecast_up(farm, tmp_path, stack, monkeypatch):
    (tmp_path / "acl").write_text("topic readwrite #\ntopic deny windagent/+/alert\n")
    settings = f"allow_anonymous true\nacl_file {tmp_path}/acl"
    bench = Scene(farm, tmp_path, stack, monkeypatch, settings).bench
    (problem,) = bench.outbox.problems
    assert f"refuses {bench.topics.alert}" in problem
    assert (bench.outbox.refusals, bench.store.unsent_count()) == ({}, 0)
