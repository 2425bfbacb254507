"""Replay into a real broker, with a stand-in for the agent that can lag or fall silent."""

import _thread
import json
import math
import threading
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.agents import until
from tests.support.brokers import Mosquitto, mosquitto, needs_mosquitto
from tests.support.farms import site_config
from tests.support.readings import T0
from windagent.errors import ConfigError, DataError, WindagentError
from windagent.mqtt.link import Link
from windagent.mqtt.topics import Topics
from windagent.scada import replay as replaying
from windagent.scada.decoding import Decoder
from windagent.scada.replay import replay
from windagent.scada.replay_messages import publications
from windagent.timeseries.binning import Readings
from windagent.timeseries.signals import Kind
from windagent.timeseries.times import format_time
from windagent.weather.runs import WeatherRows
from windagent_export.workflows.demo.broker import free_port

TOPICS = Topics("test")


def history_of(count, period_s=900):
    ends_s = T0 + period_s * np.arange(1.0, count + 1)
    power = Readings(Kind.POWER, ends_s, np.arange(count) % 100.0, period_s)
    weather = SimpleNamespace(rows=WeatherRows.empty({}))
    return SimpleNamespace(readings={"power": power}, weather=weather)


def config_on(port, clock="data"):
    return site_config(mqtt={"port": port}, agent={"clock": clock})


@contextmanager
def stand_in(config, *, answers=lambda timestamps_s: True, origin_s=None, back_after_s=1):
    """Yields the stamps that it has read. While `answers` allows, it forecasts from the last."""
    timestamps_s, stop, decoder = [], threading.Event(), Decoder(config)

    def forecast(time_s):
        content = {"origin": format_time(config.grid.floor(time_s), config.zone)}
        return link.publish(TOPICS.forecast, content, retain=True)

    def serve():
        announced_on = 1
        while not stop.is_set():
            if link.subscribed.is_set() and announced_on != link.connection_count:
                announced_on = link.connection_count
                link.publish(TOPICS.status, {"online": True}, retain=True)
            if message := link.receive(0.01):
                readings = decoder.decode(message.topic, message.payload, T0, False).readings
                timestamps_s.extend(reading.time_s for reading in readings)
                if answers(timestamps_s):
                    forecast(origin_s or timestamps_s[-1])

    with Link(config.mqtt, subscriptions=[TOPICS.scada]) as link:
        assert link.subscribed.wait(60)
        link._client.reconnect_delay_set(back_after_s, back_after_s)
        link.publish(TOPICS.status, {"online": True}, retain=True).wait_for_publish(60)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield timestamps_s
        finally:
            stop.set()
            thread.join()


def test_messages_decode_to_the_history(farm):
    span_s, decoder = (farm.test_from_s, farm.test_from_s + 86400), Decoder(farm.config)
    messages = list(publications(farm.config, farm.history, *span_s))
    decoded = [decoder.decode(m.topic, json.dumps(m.content).encode(), T0, False) for m in messages]
    assert [m.time_s for m in messages] == sorted(m.time_s for m in messages)
    assert decoded[0].runs[0].issued_s < span_s[0]
    for name, readings in farm.history.readings.items():
        wanted = (readings.ends_s >= span_s[0]) & (readings.ends_s < span_s[1])
        sent = [r[1:3] for one in decoded for r in one.readings if r.signal == name]
        np.testing.assert_allclose(
            sent, np.c_[readings.ends_s, readings.values][wanted], rtol=0, atol=1e-6
        )


def test_fast_history_goes_in_lists_within_a_step_and_the_size_limit():
    config, history = site_config(scada={"limits": {"message_kib": 64}}), history_of(1800, 1)
    messages = list(publications(config, history, T0, math.inf, batch_s=math.inf))
    assert sum(len(message.content) for message in messages) == 1800
    assert [message.time_s - T0 for message in messages][1::2] == [900, 1800]
    assert max(len(json.dumps(message.content)) for message in messages) <= 64 * 1024


@pytest.mark.parametrize(("count", "period_s"), [(60, 900), (12 * 900, 1)])
def test_it_stays_close_to_the_agent_and_loses_nothing(count, period_s, broker_port):
    config, history = config_on(broker_port), history_of(count, period_s)
    with stand_in(config) as timestamps_s:
        assert replay(config, history, T0, math.inf, 0) == count * period_s / 900
        assert timestamps_s[-1] >= T0 + count * period_s - 9 * 900
        until(lambda: len(timestamps_s) >= count)
    assert timestamps_s == history.readings["power"].ends_s.tolist()


@pytest.mark.parametrize("period_s", [900, 1])
def test_it_stops_short_of_the_brokers_queue_when_the_agent_hangs(
    period_s, broker_port, monkeypatch
):
    monkeypatch.setattr(replaying, "AGENT_PATIENCE_S", 0.2)
    config = config_on(broker_port)
    with stand_in(config, answers=lambda _: False) as timestamps_s:
        with pytest.raises(WindagentError, match="no forecast") as error:
            replay(config, history_of(20_000, period_s), T0, math.inf, 0)
        assert str(error.value).endswith(f"--from {format_time(T0 + period_s, config.zone)}")
        until(lambda: timestamps_s and timestamps_s[-1] >= T0 + 9 * 900)
    assert timestamps_s[-1] == T0 + 9 * 900


def test_with_no_agent_it_warns_and_keeps_to_a_gentle_rate(broker_port, monkeypatch, caplog):
    monkeypatch.setattr(replaying, "AGENT_START_S", 0)
    started_s = time.monotonic()
    assert replay(config_on(broker_port), history_of(101), T0, math.inf, 0) == 101
    assert time.monotonic() - started_s >= 100 / replaying.BLIND_MESSAGES_PER_S
    assert "no agent is online" in caplog.text


@pytest.mark.parametrize("clock", ["wall", "data"])
def test_an_agent_on_the_wall_clock_is_pointed_out(clock, broker_port, caplog):
    config = config_on(broker_port, clock)
    with stand_in(config, origin_s=T0 + 10**7) as timestamps_s:
        replay(config, history_of(30), T0, math.inf, 0)
        until(lambda: len(timestamps_s) == 30)
    assert caplog.text.count("agent: {clock: data}") == 1


def test_speed_sets_the_pace_and_ctrl_c_says_how_to_go_on(broker_port, caplog):
    def interrupt(timestamps_s):
        _thread.interrupt_main()

    config = config_on(broker_port)
    with stand_in(config, answers=interrupt) as timestamps_s, pytest.raises(KeyboardInterrupt):
        replay(config, history_of(5), T0, math.inf, 1)
    assert timestamps_s == [T0 + 900]
    assert "go on with --from 2026-03-01T10:30" in caplog.text


def test_a_forecast_that_an_earlier_agent_left_at_the_broker_is_no_receipt(broker_port, caplog):
    config = config_on(broker_port)
    with Link(config.mqtt, subscriptions=[TOPICS.forecast]) as link:
        assert link.subscribed.wait(60)
        left = {"origin": format_time(T0 + 10**6, config.zone)}
        link.publish(TOPICS.forecast, left, retain=True).wait_for_publish(60)
    with stand_in(config):
        replay(config, history_of(12), T0, math.inf, 0)
    assert "already forecast" not in caplog.text


@needs_mosquitto
@pytest.mark.parametrize("back_after_s", [0.1, 1.5], ids=["agent first", "replay first"])
def test_what_a_restarting_broker_lost_is_sent_again(tmp_path, back_after_s):
    with Mosquitto(tmp_path) as broker:
        config, history, restarted = config_on(broker.port), history_of(40), threading.Event()

        def restart_once(timestamps_s):
            if not restarted.is_set() and len(timestamps_s) == 9:
                broker.stop()
                timestamps_s.clear()  # as if the broker had never passed them on
                broker.start()
                restarted.set()
            return restarted.is_set() and timestamps_s

        with stand_in(config, answers=restart_once, back_after_s=back_after_s) as timestamps_s:
            replay(config, history, T0, math.inf, 0)
            until(lambda: T0 + 40 * 900 in timestamps_s)
    assert set(timestamps_s) == set(history.readings["power"].ends_s)


@needs_mosquitto
def test_a_broker_that_stays_away_is_one_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr(replaying, "BROKER_PATIENCE_S", 0.2)
    with ExitStack() as broker:
        config = config_on(broker.enter_context(mosquitto(tmp_path)))
        with (
            stand_in(config, answers=lambda _: broker.close()),
            pytest.raises(WindagentError, match=r"broker at .* gone .* --from 2026-03-01T10:30"),
        ):
            replay(config, history_of(40), T0, math.inf, 0)


def test_no_broker_or_no_data_is_one_clear_error(monkeypatch):
    monkeypatch.setattr(replaying, "CONNECT_TIMEOUT_S", 0)
    config = config_on(free_port())
    with pytest.raises(DataError, match="history runs from 2026-03-01T10:30"):
        replay(config, history_of(4), 0, T0, 0)
    with pytest.raises(ConfigError, match="no broker answers"):
        replay(config, history_of(4), T0, math.inf, 0)
