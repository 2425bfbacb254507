"""Choosing turbines, and taking a signal from them alone."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.support.commands import windagent
from windagent import load_site
from windagent.aggregation.aggregator import Aggregator
from windagent.errors import ConfigError
from windagent.history.load import load_history
from windagent.store.queries import Store
from windagent.timeseries.readings import Reading

TIMES = pd.date_range("2025-01-01", periods=4 * 96, freq="15min", tz="UTC")


@pytest.fixture
def table(tmp_path):
    """B and C follow the farm until 3 January, and A and D from then. E runs for an hour."""
    random, parts = np.random.default_rng(0), []
    shared_mw, early = random.uniform(4, 12, len(TIMES)), np.arange(len(TIMES)) < 2 * 96
    noises = {"A": (3, 0), "B": (0.1, 4), "C": (0.8, 4), "D": (4, 0), "E": (0, 0)}
    for name, (before, after) in noises.items():
        noise_mw = np.where(early, before, after) * random.uniform(-1, 1, len(TIMES))
        wind_ms = random.uniform(3, 12, len(TIMES))
        part = {"time": TIMES, "id": name, "power": shared_mw + noise_mw, "wind_speed": wind_ms}
        parts.append(pd.DataFrame(part)[: 4 if name == "E" else None])
    table = pd.concat(parts)
    table.to_csv(tmp_path / "turbines.csv", index=False)
    return table


def site_file(folder, history=None, **signals):
    content = {
        "site": {"name": "test", "capacity_mw": 70},
        "history": {"files": ["turbines.csv"], "time": "time"} | (history or {"turbine": "id"}),
        "signals": {"power": {}, "wind_speed": {}} | signals,
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(content))
    return folder / "site.yaml"


@pytest.mark.parametrize(
    ("span", "best"), [(("--until", "2025-01-03"), {"b", "c"}), ((), {"a", "d"})]
)
def test_the_choice_rests_on_the_given_span_alone(table, tmp_path, span, best):
    done = windagent("turbines", "-c", site_file(tmp_path), "--top", 2, *span)
    assert set(yaml.safe_load(done.stdout.splitlines()[-1])["turbines"]) == best


def test_history_and_agent_take_the_wind_from_the_chosen_turbines(table, tmp_path):
    config = load_site(site_file(tmp_path, wind_speed={"turbines": ["b", "C"]}))
    expected = table[table["id"].isin(["B", "C"])].groupby("time")["wind_speed"].mean()
    series = load_history(config).series
    np.testing.assert_allclose(series["wind_speed"], expected)
    assert not series.estimated_share(series.ends_s, "wind_speed").any()

    with closing(Store(config)) as store:
        aggregator = Aggregator(config, store)
        aggregator.begin(series.first_s - 900, was_closed_s=None, latest_s=np.inf)
        for time in TIMES[:6]:
            rows = table[table["time"] == time].itertuples()
            aggregator.add(
                Reading("wind_speed", time.timestamp(), r.wind_speed, r.id) for r in rows
            )
            live = aggregator.close(6 * 900)
    np.testing.assert_allclose(live["wind_speed"][-6:], expected[:6])


@pytest.mark.parametrize(
    ("command", "sections", "fix"),
    [
        (["check"], {"wind_speed": {"turbines": [7]}}, "names '7'"),
        (["check"], {"power": {"turbines": ["A"]}}, "site.turbines"),
        (["turbines"], {"history": {"stamps": "end"}}, "set history.turbine"),
        (["turbines"], {"history": {"turbine_from_file": True}}, "a pattern"),
        (["turbines", "--until", "2024-01-01"], {}, "a later --until"),
    ],
)
def test_faults_name_their_fix(table, tmp_path, command, sections, fix):
    done = windagent(*command, "-c", site_file(tmp_path, **sections))
    assert done.returncode == 2
    assert fix in done.stderr


def test_a_weather_signal_cannot_name_turbines(tmp_path):
    path = site_file(tmp_path)
    path.write_text(path.read_text() + "weather: {signals: {wind_speed: {turbines: [A]}}}\n")
    with pytest.raises(ConfigError, match="remove `turbines` from its signals"):
        load_site(path)
