"""The real agent, store and outbox on a simulated computer and broker, in simulated time."""

import resource
from contextlib import contextmanager
from types import SimpleNamespace

from windagent.mqtt.session import Events
from windagent.outputs.outbox import Outbox
from windagent.service.agent import Agent
from windagent.store.queries import Store
from windagent.timeseries.times import Now

LEAVES = ("forecast", "day-ahead")
KILL_POINTS = ("before the commit", "before the acknowledgement", "before sending", "after sending")


class SimulatedBroker:
    """A persistent session. `published` has each forecast's true time, topic and payload."""

    def __init__(self):
        self.ready, self.resumed, self.time_s = True, True, 0
        self.queue, self.committed, self.acknowledged, self.published = [], [], [], []
        self.retained, self._answers, self._message_id = {}, [], 0

    def publish(self, topic, payload, *, retain):
        self._message_id += 1
        self._answers.append((self._message_id, None))
        if (leaf := topic.rpartition("/")[2]) in LEAVES:
            self.published.append((self.time_s, leaf, payload))
            if retain:
                self.retained[leaf] = payload
        return self._message_id

    def poll(self):
        answers, self._answers = self._answers, []
        return Events(answers=answers if self.ready else [])

    def acknowledge(self):
        self.acknowledged += self.queue
        self.queue = []


class SimulatedComputer:
    """A computer that runs the agent as its main loop does. `error_s` is its clock's error."""

    def __init__(self, config, bundle, time_s):
        self.config, self.broker = config, SimulatedBroker()
        self.manager = SimpleNamespace(serving=bundle, lookback_s=0)
        self.manager.observe = self.manager.rehearse = lambda *_: None
        self.error_s, self.booted_s, self.disk_is_full = 0, time_s, False
        self.agent = self.store = self.outbox = None
        config.agent.state_dir.mkdir(parents=True)

    def turn(self, time_s, *, killed=None):
        """Start the agent if it is down, and do all that is due, unless it is `killed` midway."""
        now, broker = Now(time_s + self.error_s, time_s - self.booted_s), self.broker
        broker.time_s = time_s
        with _disk(full=self.disk_is_full):
            if self.agent is None:
                self._start(now)
            self.store.database.recover()
            for point in self._work(now):
                if point == killed:
                    self.store.database._connection.close()  # what was not committed is lost
                    self.agent = None
                    return

    def close(self):
        if self.agent:
            self.store.close()

    def _start(self, now):
        self.store = Store(self.config)
        self.agent = agent = Agent(self.config, self.store, self.manager, now)
        self.outbox = Outbox(
            self.config, self.store, self.broker, agent.clock, agent.latest, agent.alerts
        )

    def _work(self, now):
        agent, broker = self.agent, self.broker
        self.outbox.hear(broker.poll(), now.steady_s)
        agent.take(broker.queue if broker.ready else [], now)
        while agent.forecast_if_due(now, backlog=not broker.ready):
            pass
        yield KILL_POINTS[0]
        agent.commit()
        broker.committed += broker.queue if broker.ready else []
        yield KILL_POINTS[1]
        if broker.ready:
            broker.acknowledge()
        yield KILL_POINTS[2]
        self.outbox.send(now)
        yield KILL_POINTS[3]
        while broker.ready and self.outbox.is_waiting:
            self.outbox.hear(broker.poll(), now.steady_s)
            self.outbox.send(now)
        agent.after_sending()
        agent.tidy()
        agent.commit()


@contextmanager
def _disk(*, full):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 if full else limits[0], limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
