"""A bench whose outbox is on a real broker, so that a test sets the clock and hears the result."""

from tests.support.agents import Bench
from tests.support.waiting import PATIENCE_S, until
from windagent.mqtt.link import Link
from windagent.mqtt.session import Session
from windagent.mqtt.topics import Topics


class WiredBench(Bench):
    """While `connected` is false, the agent works on and sends nothing."""

    connected = True

    def restart(self, after_s=0):
        super().restart(after_s)
        self.topics = Topics(self.config.site.name)
        self.session = self._stack.enter_context(
            Session(
                self.config.mqtt,
                f"windagent-{self.config.site.name}",
                subscriptions=[self.topics.scada],
                will=(self.topics.status, b"{}"),
            )
        )
        self.outbox = self.outbox_on(self.session)

    def flush(self):
        """Send all that waits, and hear the broker's answers."""

        def is_done():
            self.outbox.hear(self.session.poll(0.01), self.now.steady_s)
            self.outbox.send(self.now)
            return self.session.ready and not self.outbox.is_waiting

        until(is_done)
        last = self.session.publish("test/flushed", b"", retain=False)  # behind the flat topics
        until(lambda: not self.session.ready or (last, None) in self.session.poll(0.01).answers)

    def _turn(self, contents):
        self.agent.take(contents, self.now)
        while self.agent.forecast_if_due(self.now):
            self.agent.after_sending()
        self.agent.commit()
        if self.connected:
            self.flush()


def retained_under(config, prefix):
    """What a newcomer is given under a prefix: each topic's payload."""
    found, end = {}, "test/all-retained"
    with Link(config.mqtt, subscriptions=[f"{prefix}#", end]) as link:
        assert link.subscribed.wait(PATIENCE_S)
        link.publish(end, None)
        while (message := link.receive(PATIENCE_S)).topic != end:
            found[message.topic] = message.payload
    return found
