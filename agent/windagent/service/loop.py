"""Runs the agent on a broker until it is told to stop."""

import logging
import signal
import threading
import time
from contextlib import closing

from windagent.config import SiteConfig
from windagent.forecast.bundle import Bundle
from windagent.scada.link import Link
from windagent.scada.topics import Topics
from windagent.service.agent import Agent
from windagent.service.store import Store

log = logging.getLogger(__name__)

_TICK_S = 0.1


def serve(config: SiteConfig, bundle: Bundle | None) -> None:
    """Forecast until SIGTERM or SIGINT."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    topics = Topics(config.site.name)
    with closing(Store(config)) as store:
        agent = Agent(config, bundle, store)
        will = (topics.status, agent.status(online=False))
        with Link(config.mqtt, subscriptions=[topics.scada, topics.weather], will=will) as link:
            log.info("running %s with model %s", config.site.name, bundle.id if bundle else None)
            reported = None
            while not stop.is_set():
                if message := link.receive(_TICK_S):
                    agent.take(message.topic, message.payload, time.time())
                for forecast in agent.due_forecasts(time.time()):
                    link.publish(topics.forecast, forecast, retain=True)
                status = agent.status(online=True) if link.subscribed.is_set() else None
                if status and status != reported:
                    link.publish(topics.status, status, retain=True)
                reported = status
            if link.subscribed.is_set():
                link.publish(
                    topics.status, agent.status(online=False), retain=True
                ).wait_for_publish(2)
