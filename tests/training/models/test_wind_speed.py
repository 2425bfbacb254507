"""A wind speed as the target, from training to the message."""

import json

import numpy as np
import pytest

from tests.support.commands import started, windagent
from tests.support.learnable import QUICK
from windagent import load_site
from windagent.evaluation.backtest import run_backtest
from windagent.mqtt.link import Link
from windagent.mqtt.topics import Topics
from windagent_export import export
from windagent_training import train


def test_it_is_served_in_metres_per_second_beside_power(farm, broker_port, tmp_path):
    forecast = {"target": "wind_speed", "compensation": True}
    model = QUICK | {"name": "mc-lstm-cnn", "context": 4, "epochs": 2, "loss": "mse"}
    wind_site = load_site(farm.site_file_in(tmp_path, forecast=forecast, model=model))
    bundle = export(train(wind_site, tmp_path / "run", until=farm.test_from), tmp_path / "wind")
    outcomes = run_backtest(wind_site, bundle, farm.history, farm.test_from_s, np.inf)
    assert outcomes.scores()["skill"] > 0

    agent = {"clock": "data", "warm_start": True, "extra_bundles": ["wind"]}
    site_file = farm.site_file_in(tmp_path, mqtt={"port": broker_port}, agent=agent)
    topics = Topics(wind_site.site.name)
    wanted = [topics.status, topics.forecast, topics.forecast_of("wind_speed")]
    first = {}
    with (
        Link(load_site(site_file).mqtt, subscriptions=wanted) as link,
        started("run", "-c", site_file, "--bundle", farm.bundle.path, log=tmp_path / "log"),
    ):
        assert link.receive(60).topic == topics.status
        span = ("--from", farm.test_from, "--until", f"{farm.test_from}T01:00")
        assert windagent("replay", "-c", site_file, *span).returncode == 0
        while not {*wanted[1:]} <= first.keys():
            message = link.receive(60)
            first.setdefault(message.topic, json.loads(message.payload))

    power, wind = (first[topic] for topic in wanted[1:])
    assert (power["unit"], wind["unit"], wind["model"]) == ("MW", "m/s", bundle.id)
    means_ms = [point["mean"] for point in wind["points"]]
    assert means_ms == pytest.approx(outcomes.forecasts.points["mean"][0], abs=1e-3)
    assert means_ms[0] == pytest.approx(outcomes.actual[0, 0], abs=2)
