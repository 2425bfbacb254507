"""The agent in this process, under a clock that the test sets; and as a process, on a broker."""

import json
import math
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import numpy as np

from tests.support.commands import started
from tests.support.schemas import conforming
from tests.support.waiting import PATIENCE_S, until
from windagent import load_site
from windagent.forecast.quality import reasons_of
from windagent.forecast.results import Forecasts
from windagent.mqtt.link import Link
from windagent.mqtt.topics import Topics
from windagent.outputs.outbox import Outbox
from windagent.scada.intake import Intake
from windagent.service.agent import Agent
from windagent.store.queries import Store
from windagent.timeseries.readings import Decoded, Reading, WeatherRun
from windagent.timeseries.times import Now, parse_time
from windagent.updates.manager import ModelManager


class Bench:
    """An agent without a broker. `sent` and `day_ahead` have all that it has put in its outbox."""

    def __init__(self, config, bundle=None, wall_s=0.0):
        self.config, self.bundle, self.now = config, bundle, Now(wall_s, 0.0)
        self.sent, self.day_ahead, self._stack = [], [], ExitStack()
        config.agent.state_dir.mkdir(exist_ok=True)
        self.restart()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    def restart(self, after_s=0, *, wall_step_s=0):
        self._stack.close()
        self.now = Now(self.now.wall_s + after_s + wall_step_s, self.now.steady_s + after_s)
        self.store = self._stack.enter_context(closing(Store(self.config)))
        self.manager = self._stack.enter_context(ModelManager(self.config, self.bundle))
        self.agent = Agent(self.config, self.store, self.manager, self.now)

    def outbox_on(self, session):
        agent = self.agent
        return Outbox(self.config, self.store, session, agent.clock, agent.latest, agent.alerts)

    def give(self, *readings, runs=(), stamped_here=False):
        """One message. Returns the forecasts that it set off."""
        return self._turn([Decoded([Reading(*fields) for fields in readings], runs, stamped_here)])

    def hear(self, *payloads, topic=None):
        """Messages as they come from the broker, on the `scada` topic unless another is named."""
        topic, intake = topic or Topics(self.config.site.name).scada, Intake(self.config, print)
        messages = [SimpleNamespace(topic=topic, payload=each, retain=False) for each in payloads]
        return self._turn(intake.decode(messages, self.now))

    def wait(self, seconds, *, wall_step_s=0):
        self.now = Now(self.now.wall_s + seconds + wall_step_s, self.now.steady_s + seconds)
        return self._turn([])

    @property
    def origins_s(self):
        return [parse_time(message["origin"], self.config.zone) for message in self.sent]

    def _turn(self, contents):
        count = len(self.sent)
        self.agent.take(contents, self.now)
        while self.agent.forecast_if_due(self.now):
            self.agent.after_sending()
        for origin_s, channel, payload, _ in self.store.unsent(10**6):
            is_day_ahead = channel.startswith("day-ahead/")
            (self.day_ahead if is_day_ahead else self.sent).append(json.loads(payload))
            self.store.mark_sent(origin_s, channel)
        self.agent.tidy()
        self.agent.commit()
        return self.sent[count:]


def rows_of(history, from_s, until_s):
    """A history's readings as lists, one for each stamp."""
    rows = {}
    for name, readings in history.readings.items():
        wanted = (readings.ends_s >= from_s) & (readings.ends_s < until_s)
        for time_s, value in zip(readings.ends_s[wanted], readings.values[wanted], strict=True):
            rows.setdefault(float(time_s), []).append((name, float(time_s), float(value)))
    return [row for _, row in sorted(rows.items())]


def runs_of(history, until_s=math.inf):
    """A history's weather runs."""
    rows, runs = history.weather.rows, {}
    for row in np.flatnonzero(rows.arrived_s < until_s):
        runs.setdefault(float(rows.issued_s[row]), []).extend(
            Reading(name, float(rows.valid_s[row]), float(value))
            for name, value in zip(rows.kinds, rows.values[row], strict=True)
        )
    return [WeatherRun(*run) for run in runs.items()]


def assert_same_forecasts(messages, expected, config):
    live = Forecasts.from_messages(messages, config, expected.product)
    np.testing.assert_array_equal(live.origins_s, expected.origins_s)
    for message, reasons in zip(messages, expected.reasons, strict=True):
        assert reasons_of(message) == reasons, f"{message['origin']}: {reasons}"
    for name, values in expected.points.items():
        np.testing.assert_allclose(live.points[name], values, atol=1e-3)
    if expected.ramps:
        np.testing.assert_allclose(live.ramps.chances, expected.ramps.chances, atol=1e-3)


class Plant:
    """The plant's side of a site: it publishes readings, and hears all that the agent says."""

    def __init__(self, site_file, link):
        self.site_file, self.link, self.config = site_file, link, load_site(site_file)
        self.topics, self.log = Topics(self.config.site.name), site_file.with_name("agent.log")
        self._heard = {}

    def agent(self, *arguments):
        return started("run", "-c", self.site_file, *arguments, log=self.log)

    def send(self, content):
        self.link.publish(self.topics.scada, content).wait_for_publish(PATIENCE_S)

    def heard(self, leaf):
        while message := self.link.receive(0):
            content = json.loads(message.payload)
            if message.topic in (self.topics.forecast, self.topics.day_ahead, self.topics.status):
                conforming(message.topic.rpartition("/")[2], content)
            self._heard.setdefault(message.topic, []).append(content)
        return list(self._heard.get(self.topics.named(leaf), []))

    def forecasts(self, count, leaf="forecast"):
        until(lambda: len(self.heard(leaf)) >= count)
        return self.heard(leaf)

    def status(self, condition=lambda status: True):
        """The newest status, once the agent is online and it meets a condition."""
        return until(
            lambda: [s for s in self.heard("status")[-1:] if s["online"] and condition(s)]
        )[0]


@contextmanager
def plant_at(site_file):
    config = load_site(site_file)
    topics = Topics(config.site.name)
    wanted = [topics.forecast, topics.day_ahead, topics.status]
    with Link(config.mqtt, subscriptions=wanted) as link:
        assert link.subscribed.wait(PATIENCE_S)
        yield Plant(site_file, link)
