"""From a plant's own payloads to a forecast, through the agent as a process."""

import pytest
import yaml
from paho.mqtt import publish

from tests.support.agents import plant_at
from tests.support.readings import T0
from tests.support.sparkplug import bd_seq, metric, payload


def by_sparkplug():
    """40 MW for ten minutes and 70 MW for five, in three messages."""
    scada = {"sparkplug": {"group": "G", "tags": {"E/P": "power"}}}
    return scada, [
        ("spBv1.0/G/NBIRTH/E", payload(bd_seq(0), metric("P", 40.0, alias=1), seq=0, at=0)),
        ("spBv1.0/G/NDATA/E", payload(metric(value=70.0, alias=1), seq=1, at=600)),
        ("spBv1.0/G/NDATA/E", payload(metric(value=0.0, alias=1), seq=2, at=900)),
    ]


def by_turbine_in_json():
    """Two turbines at 20 and 30 MW."""
    gateway = {"topic": "plant", "each": "kW.*", "time": "t", "time_format": "s"}
    tags = {"{turbine}": {"signal": "power", "unit": "kW"}}
    message = f'{{"t": {T0 + 900}, "kW": {{"A": 20000, "B": 30000}}}}'
    return {"gateways": [gateway | {"tags": tags}]}, [("plant", message)]


@pytest.mark.parametrize("source", [by_sparkplug, by_turbine_in_json])
def test_the_forecast_starts_from_the_steps_true_mean(source, broker_port, tmp_path):
    scada, messages = source()
    site = {
        "site": {"name": "test", "capacity_mw": 100},
        "signals": {"power": {}},
        "mqtt": {"port": broker_port},
        "agent": {"clock": "data"},
        "scada": scada,
    }
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site))
    with plant_at(tmp_path / "site.yaml") as plant, plant.agent() as agent:
        plant.status(lambda status: all(one["connected"] for one in status["sources"].values()))
        publish.multiple(messages, hostname="127.0.0.1", port=broker_port)
        (forecast,) = plant.forecasts(1)
        agent.terminate()
        assert agent.wait(60) == 0
    assert forecast["origin"] == "2026-03-01T10:30:00+00:00"
    assert forecast["points"][0]["p50"] == pytest.approx(50, abs=2)
