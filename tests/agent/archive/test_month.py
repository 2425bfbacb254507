"""`windagent report`: a month of what the agent stored."""

import json
import re
import time
from contextlib import closing
from datetime import date, datetime

import pytest
import yaml

from tests.support.agents import Bench, plant_at, rows_of, runs_of, until
from tests.support.commands import windagent
from tests.support.outcomes import made_up, rows, words
from windagent import load_site
from windagent.aggregation.aggregator import stored_streams
from windagent.archive.month import read_month
from windagent.history.load import load_history
from windagent.store.queries import Store
from windagent.timeseries.times import DAY_S, HOUR_S, parse_time


def site_file_in(folder, **sections):
    site = {"name": "test", "capacity_mw": 100, "timezone": "Europe/Berlin"}
    content = {"site": site, "signals": {"power": {}}, "agent": {"clock": "data"}} | sections
    (folder / "site.yaml").write_text(yaml.safe_dump(content))
    return folder / "site.yaml"


def run_hourly(config, start, hours):
    from_s = parse_time(start, config.zone)
    with Bench(config) as bench:
        for hour in range(hours):
            bench.give(("power", from_s + hour * HOUR_S, 20.0 + hour % 7))


def test_the_agent_and_the_backtest_give_the_same_report(farm, tmp_path):
    from_s, until_s = farm.test_from_s, farm.test_from_s + DAY_S
    lines = (farm.folder / "scada.csv").read_text().splitlines()
    day = [line for line in lines if line.startswith(farm.test_from)]
    (tmp_path / "day.csv").write_text("\n".join([lines[0], *day[:30], *day[50:]]))
    site_file = farm.site_file_in(
        tmp_path,
        history={"files": ["day.csv"], "time": "time"},
        forecast={"threshold": 0.9},
        intervals={"coverage": 0.8},
        agent={"clock": "data", "warm_start": False},
    )
    config, live, tested = load_site(site_file), tmp_path / "live.html", tmp_path / "tested.html"
    with Bench(config, farm.bundle.path) as bench:
        bench.give(runs=runs_of(farm.history, until_s))
        for row in rows_of(load_history(config), from_s, until_s):
            bench.give(*row)
        result = windagent("report", "-c", site_file, "--out", live)  # while the agent runs
    assert result.returncode == 0, result.stderr
    backtest = windagent(
        *("backtest", "-c", site_file, "--bundle", farm.bundle.path, "--from", farm.test_from),
        *("--out", tmp_path / "table.csv", "--report", tested),
    )
    assert re.search("RMSE.*", backtest.stdout)[0] in result.stdout
    for table in ("scores", "intervals", "days", "worst-days", "reasons"):
        assert rows(live, table) == rows(tested, table) != []
    verdicts = [re.search("Error .* fell below", words(page))[0] for page in (live, tested)]
    assert verdicts[0] == verdicts[1]


def test_a_troubled_month(tmp_path):
    """Two models, of which one had `lower` and `upper` and a shorter horizon; and gaps."""
    site_file = site_file_in(tmp_path, forecast={"step": "1h", "horizon": 4})
    config = load_site(site_file)
    run_hourly(config, "2025-03-01", 1)
    outcomes = made_up(config, start="2025-03-01", days=2)
    with closing(Store(config)) as store:
        (stream,) = stored_streams(config, store)
        for row, origin_s in enumerate(outcomes.forecasts.origins_s.tolist()):
            message = outcomes.forecasts.message(row, config) | {"ramps": [], "news": {"a": 1}}
            if row < 20:
                extras = {"lower": 0.0, "upper": 100.0, "remark": "text"}
                message |= {"model": "old", "points": [p | extras for p in message["points"][:2]]}
            if row in (40, 41):
                message |= {"quality": "fallback", "reasons": ["no recent power data"]}
            store.put_steps([(origin_s, stream.id, *[outcomes.last[row]] * 2, origin_s, 1, None)])
            if row not in (25, 26, 27, 30):
                store.put_forecast(origin_s, "power", json.dumps(message).encode())
            if row < 45:
                store.mark_sent(origin_s, "power")
        store.remember("published", origin_s)
    page = tmp_path / "march.html"
    result = windagent("report", "-c", site_file, "--month", "2025-03", "--out", page)
    assert "48 due: 4 missing, 2 unsent" in result.stdout
    assert rows(page, "gaps") == [
        ["2 Mar 2025 01:00", "2 Mar 2025 03:00", "3 missing"],
        ["2 Mar 2025 21:00", "2 Mar 2025 22:00", "2 unsent"],
        ["2 Mar 2025 06:00", "2 Mar 2025 06:00", "1 missing"],
    ]
    assert rows(page, "reasons") == [["no recent power data", "fallback", "2", "4.5%"]]
    assert [row[:3] for row in rows(page, "models")] == [
        ["old", "1 Mar 2025 00:00", "20"],
        ["made-up", "1 Mar 2025 20:00", "24"],
    ]
    assert rows(page, "intervals")[0][:2] == ["lower–upper", "1.0000"]
    assert "Only 20 forecasts had lower and upper" in words(page)
    assert not re.search(r"\bnan\b", words(page))


def test_the_default_month_and_an_agent_that_has_stopped(tmp_path):
    config = load_site(site_file_in(tmp_path, forecast={"step": "1h"}))
    run_hourly(config, "2025-02-28T20:00", 10)
    ended = read_month(config, None, 0)
    assert (ended.first_day, len(ended.outcomes.forecasts)) == (date(2025, 2, 1), 4)
    assert not ended.delivery.faults

    on_the_wall = load_site(site_file_in(tmp_path, forecast={"step": "1h"}, agent={}))
    stopped = read_month(on_the_wall, None, parse_time("2025-07-01", config.zone))
    assert stopped.first_day == date(2025, 3, 1)
    assert len(stopped.delivery.missing_s) == 31 * 24 - 1 - 6  # the clocks went forward
    assert "is the agent running" in stopped.cautions[0]


def test_days_of_an_outage_at_the_months_end_are_listed(tmp_path):
    run_hourly(load_site(site_file_in(tmp_path, forecast={"step": "1h"})), "2025-03-01", 48)
    site_file = site_file_in(tmp_path, forecast={"step": "1h"}, agent={})
    page = tmp_path / "march.html"
    windagent("report", "-c", site_file, "--month", "2025-03", "--out", page)
    days = rows(page, "days")
    assert (len(days), days[29]) == (31, ["30 Mar 2025", "–", "–", "–", "0/23"])
    assert "29 more days had too few forecasts" in words(page)


def test_what_retention_dropped_is_not_missing(tmp_path):
    agent = {"clock": "data", "retention": "5d"}
    config = load_site(site_file_in(tmp_path, forecast={"step": "1h"}, agent=agent))
    run_hourly(config, "2025-03-01", 24 * 7)
    month = read_month(config, None, 0)
    assert 24 * 5 <= len(month.outcomes.forecasts) < 24 * 7
    assert not month.delivery.faults
    assert "agent.retention is 5 days" in month.cautions[0]


def test_forecasts_that_make_up_for_an_outage_are_late(tmp_path, broker_port):
    mqtt = {"host": "127.0.0.1", "port": broker_port}
    site_file = site_file_in(tmp_path, agent={}, mqtt=mqtt, forecast={"step": "1h"})
    config = load_site(site_file)
    stopped_s = config.grid.floor(time.time()) - 4 * HOUR_S
    with Bench(config, wall_s=stopped_s - 60) as bench:
        bench.wait(120)

    def late_s():
        month = datetime.fromtimestamp(stopped_s + 2 * HOUR_S, config.zone).date().replace(day=1)
        return read_month(config, month, time.time()).delivery.late_s.tolist()

    with plant_at(site_file) as plant, plant.agent():
        plant.forecasts(4)
        until(lambda: stopped_s + 2 * HOUR_S in late_s())
        assert config.grid.floor(time.time()) not in late_s()


@pytest.mark.parametrize(
    ("month", "said"),
    [
        ("March", "write it as 2026-03"),
        ("2025-13", "write it as 2026-03"),
        ("9999-12", "write it as 2026-03"),
        ("2025-04", "its first is from 1 Mar 2025"),
    ],
)
def test_a_wrong_month_is_one_message_and_no_file(tmp_path, month, said):
    site_file = site_file_in(tmp_path, forecast={"step": "1h"})
    run_hourly(load_site(site_file), "2025-03-01", 2)
    result = windagent("report", "-c", site_file, "--month", month, "--out", tmp_path / "r.html")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert said in result.stderr
    assert not (tmp_path / "r.html").exists()
