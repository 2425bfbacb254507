"""The agent and the backtest give the same numbers for the same readings."""

from datetime import UTC, datetime

import numpy as np
import pytest

from tests.support.agents import Bench, assert_same_forecasts, rows_of, runs_of
from windagent import load_site
from windagent.evaluation.backtest import run_backtest
from windagent.history.load import load_history
from windagent.timeseries.times import DAY_S, HOUR_S


def site_with_readings(farm, folder, period_s, span_s, gaps_s=()):
    """A site whose history is a short span of the farm's, at another rate and with gaps."""
    timestamps_s = farm.test_from_s + np.arange(0, span_s + 1, period_s)
    for start_s, end_s in gaps_s:
        timestamps_s = timestamps_s[
            (timestamps_s < timestamps_s[0] + start_s) | (timestamps_s > timestamps_s[0] + end_s)
        ]
    random = np.random.default_rng(period_s)
    wind_ms = 8 + 3 * np.sin(timestamps_s / 9000) + random.normal(0, 0.5, len(timestamps_s))
    lines = [
        f"{datetime.fromtimestamp(timestamp_s, UTC).isoformat()},{30 * speed**3:.1f},{speed:.2f}"
        for timestamp_s, speed in zip(timestamps_s.tolist(), wind_ms, strict=True)
    ]
    (folder / "scada.csv").write_text("\n".join(["time,power_kw,wind_ms", *lines]))
    history = {"files": ["scada.csv"], "time": "time"}
    config = load_site(farm.site_file_in(folder, history=history, agent={"clock": "data"}))
    history = load_history(config)
    expected = run_backtest(config, farm.bundle, history, 0, timestamps_s[-1] + 1).forecasts
    return config, history, expected


@pytest.mark.parametrize(
    ("period_s", "span_s", "rows_a_message"),
    [
        (900, DAY_S, 1),
        (900, DAY_S, 1000),
        (600, DAY_S, 1),
        (600, DAY_S, 7),
        (7, 7 * HOUR_S, 150),
    ],
)
def test_at_any_rate_through_gaps_and_restarts(farm, tmp_path, period_s, span_s, rows_a_message):
    gaps_s = [(0.4 * span_s, 0.43 * span_s), (0.6 * span_s, 0.85 * span_s)]
    config, history, expected = site_with_readings(farm, tmp_path, period_s, span_s, gaps_s)
    rows = rows_of(history, 0, np.inf)
    messages = [rows[at : at + rows_a_message] for at in range(0, len(rows), rows_a_message)]
    with Bench(config, farm.bundle.path) as bench:
        bench.give(runs=runs_of(history))
        for index, message in enumerate(messages):
            bench.give(*(reading for row in message for reading in row))
            if index % max(1, len(messages) // 5) == 0:
                bench.restart()
    assert expected.qualities.count("fallback") < len(expected) / 2
    assert_same_forecasts(bench.sent, expected, config)


def test_with_each_signal_in_its_own_message_and_all_sent_twice(farm, tmp_path):
    config, history, expected = site_with_readings(farm, tmp_path, 900, DAY_S / 2)
    with Bench(config, farm.bundle.path) as bench:
        bench.give(runs=runs_of(history))
        for row in rows_of(history, 0, np.inf):
            for reading in (row[0], row[0], row[1], row[1]):
                bench.give(reading)
    assert_same_forecasts(bench.sent, expected, config)


def test_after_a_crash_between_sending_and_saving(farm, tmp_path):
    config, history, expected = site_with_readings(farm, tmp_path, 900, DAY_S / 2)
    with Bench(config, farm.bundle.path) as bench:
        bench.give(runs=runs_of(history))
        for index, row in enumerate(rows_of(history, 0, np.inf)):
            if index % 10 >= 7:
                bench.agent.after_sending = lambda: None
            bench.give(*row)
            if index % 10 == 9:
                bench.restart()
    assert_same_forecasts(bench.sent, expected, config)
