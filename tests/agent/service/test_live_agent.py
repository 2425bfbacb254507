"""The agent as a process, on a real broker."""

import json

import numpy as np

from tests.support.commands import started, windagent
from windagent import load_site
from windagent.evaluation.backtest import run_backtest
from windagent.forecast.results import Forecasts
from windagent.scada.link import Link
from windagent.scada.topics import Topics


def receive(link, topic):
    while message := link.receive(30):
        if message.topic == topic:
            return json.loads(message.payload)
    raise AssertionError(f"nothing came on {topic}")


def test_live_forecasts_equal_the_backtest(farm, broker_port, tmp_path):
    site_file = farm.site_file_in(
        tmp_path, mqtt={"port": broker_port}, agent={"clock": "data", "warm_start": True}
    )
    config, topics = load_site(site_file), Topics("simulated-farm")
    from_s = farm.test_from_s
    expected = run_backtest(config, farm.bundle, farm.history, from_s, from_s + 86400).forecasts
    with (
        Link(config.mqtt, subscriptions=[topics.forecast, topics.status]) as link,
        started(
            "run", "-c", site_file, "--bundle", farm.bundle.path, log=tmp_path / "log"
        ) as agent,
    ):
        assert receive(link, topics.status)["online"]
        link.publish(topics.scada, {"time": "noon", "power": 1})
        while not receive(link, topics.status)["counts"]["bad_messages"]:
            pass
        span = ("--from", farm.test_from, "--until", "2025-02-02")
        assert windagent("replay", "-c", site_file, *span).returncode == 0
        messages = [receive(link, topics.forecast) for _ in range(len(expected))]
        agent.terminate()
        assert agent.wait(10) == 0

    live = Forecasts.from_messages(messages, config)
    np.testing.assert_array_equal(live.origins_s, expected.origins_s)
    assert live.qualities == expected.qualities
    for name, values in expected.points.items():
        np.testing.assert_allclose(live.points[name], values, atol=1e-3)
