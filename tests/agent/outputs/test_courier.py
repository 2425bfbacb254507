"""Files from the outbox, beside kills, a collector and folders that fail."""

import errno
import json
import os
import threading
import time
from pathlib import Path

import pytest

from tests.support.agents import plant_at
from tests.support.farms import site_config
from tests.support.waiting import until
from windagent.outputs.files import sandbox, template
from windagent.outputs.files.courier import Courier
from windagent.outputs.files.folder import Folder
from windagent.outputs.files.output import FileOutput
from windagent.service.agent import Agent
from windagent.store.queries import Store
from windagent.store.rewinding import rewind
from windagent.timeseries.readings import Decoded, Reading
from windagent.timeseries.times import Now, format_time
from windagent.updates.manager import ModelManager

START_S = 1772323200  # 2026-03-01 00:00 UTC


@pytest.fixture(autouse=True)
def _in_process(monkeypatch):
    monkeypatch.setattr(template.Template, "render", sandbox.render)


class Site:
    """An agent with its couriers, which a test turns one move at a time."""

    def __init__(self, folder, *outputs, **sections):
        agent = {"clock": "data", "state_dir": folder}
        outputs = [{"folder": folder / "out"} | each for each in outputs or [{}]]
        self.config = site_config(agent=agent, outputs=outputs, **sections)
        self.out, self.step, self.now = folder / "out", 0, Now(START_S + 10**6, 0)
        self.start()

    def start(self):
        self.store, config = Store(self.config), self.config
        outputs = [FileOutput(config, each) for each in config.outputs]
        self.agent = agent = Agent(
            config, self.store, ModelManager(config, None), self.now, outputs
        )
        self.couriers = [Courier(o, self.store, agent.clock, agent.commit, list) for o in outputs]

    def kill(self):
        self.store.database._connection.close()  # what was not committed is lost
        self.start()

    def forecast(self, count=1):
        for _ in range(count):
            self.step += 1
            time_s = START_S + self.step * self.config.grid.step_s
            self.agent.take([Decoded([Reading("power", time_s, 30.0 + self.step)])], self.now)
            while self.agent.closed_s < time_s:
                self.now = Now(self.now.wall_s + 20, self.now.steady_s + 20)
                self.agent.forecast_if_due(self.now)
            self.agent.after_sending()
            self.agent.commit()

    def move(self, courier=0):
        """One move of the loop, and all of the thread's that it starts."""
        self.now = Now(self.now.wall_s + 20, self.now.steady_s + 20)
        before = set(threading.enumerate())
        self.couriers[courier].advance(self.now)
        for thread in set(threading.enumerate()) - before:
            thread.join()

    def settle(self, courier=0):
        for _ in range(8):
            self.move(courier)
        self.agent.commit()
        return self.couriers[courier].problem(self.now.steady_s)

    def collect(self):
        names = [path.name for path in self.out.glob("[!.]*")]
        for name in names:
            (self.out / name).unlink()
        return names


@pytest.fixture
def site_with(tmp_path):
    sites = []
    yield lambda *outputs, **more: sites.append(Site(tmp_path, *outputs, **more)) or sites[-1]
    for site in sites:
        site.store.close()


def clocks(site):
    return sorted(path.name.split("T")[-1][:4] for path in site.out.glob("test_*"))


@pytest.mark.parametrize("moves", [0, 1, 2, 3])
@pytest.mark.parametrize("commits", [False, True])
def test_after_a_kill_at_any_point_a_collector_has_had_each_file_once(site_with, moves, commits):
    site = site_with()
    site.out.mkdir()
    site.forecast(2)
    for _ in range(moves):
        site.move()
    if commits:
        site.agent.commit()
    taken = site.collect()
    site.kill()
    assert site.settle() is None
    taken += site.collect()
    assert sorted(taken) == [f"test_intraday_20260301T00{m}00+0000.csv" for m in (15, 30)]
    assert list(site.out.iterdir()) == []


def test_a_kill_between_the_commit_and_the_rename_loses_nothing(site_with, monkeypatch):
    site = site_with()
    site.forecast()
    with monkeypatch.context() as patch:
        patch.setattr(Folder, "deliver", lambda *_: True)
        site.move()
        site.move()
    assert clocks(site) == []
    site.kill()
    site.settle()
    assert clocks(site) == ["0015"]


def test_a_draft_that_someone_removes_is_made_again(site_with):
    site = site_with()
    site.forecast()
    site.move()
    [draft] = site.out.iterdir()
    draft.unlink()
    assert (site.settle(), clocks(site)) == (None, ["0015"])


def test_a_single_write_beside_the_agent_leaves_its_draft_alone(tmp_path):
    folder = Folder(tmp_path, "same")
    folder.stage(START_S, b"the agent's")
    assert folder.write(START_S, template.File("name", b"the command's"))
    assert folder.is_staged(START_S)


def test_a_missing_or_full_folder_is_a_problem_and_is_caught_up(site_with, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    site = site_with()
    site.forecast()
    site.settle()
    away = site.out.rename(site.out.with_name("away"))
    site.forecast()
    assert "No such file" in site.settle()
    away.rename(site.out)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        site.forecast()
        assert "No space left" in site.settle()
    assert len(list(site.out.iterdir())) == 1
    assert (site.settle(), clocks(site)) == (None, ["0015", "0030", "0045"])


def test_a_hung_folder_delays_only_its_own_output(site_with, tmp_path):
    site, freed = site_with({}, {"folder": tmp_path / "hung"}), threading.Event()
    hung = site.couriers[1]
    hung._folder.make = lambda: freed.wait() and (tmp_path / "hung").mkdir(exist_ok=True)
    site.forecast(2)
    hung.advance(site.now)
    assert (site.settle(), clocks(site)) == (None, ["0015", "0030"])
    assert "does not answer" in site.settle(1)
    freed.set()
    until(lambda: not site.settle(1))
    assert len(list((tmp_path / "hung").glob("*.csv"))) == 2


def test_pruning_removes_only_our_own_unchanged_files_and_nothing_is_replaced(site_with):
    site = site_with({"keep": "30min"})
    site.out.mkdir()
    (foreign := site.out / "test_intraday_20260301T003000+0000.csv").write_text("theirs")
    site.forecast(3)
    site.settle()
    next(site.out.glob("*T0045*")).write_text("changed")
    site.forecast(3)
    site.settle()
    assert (clocks(site), foreign.read_text()) == (["0030", "0045", "0115", "0130"], "theirs")


def test_forecasts_that_share_a_name_are_written_once_or_chosen_by_at(site_with, tmp_path, caplog):
    (own := tmp_path / "daily.j2").write_text("{% set name = issued.date() %}{{ issued.minute }}")
    daily = {"product": "day-ahead", "template": own}
    later = daily | {"at": "00:30", "folder": tmp_path / "later"}
    site = site_with(daily, later, day_ahead={"at": ["00:15", "00:30"]})
    site.forecast()
    site.settle()
    assert site.collect() == ["2026-03-01"]
    site.forecast()
    assert (site.settle(), site.settle(1), site.collect()) == (None, None, [])
    assert (tmp_path / "later/2026-03-01").read_text() == "30"
    assert "an earlier one was named 2026-03-01" in caplog.text


def test_a_forecast_that_a_template_fails_on_waits_for_the_mended_one(site_with, tmp_path):
    named = "{% set name = issued.strftime('test_T%H%M') %}"
    (own := tmp_path / "own.j2").write_text(named + "{{ 1 / (issued.minute - 15) }}")
    site = site_with({"template": own})
    site.forecast()
    assert "division by zero" in site.settle()
    site.forecast()
    assert (site.settle(), clocks(site)) == (None, ["0030"])
    own.write_text(named)
    site.kill()
    assert (site.settle(), clocks(site)) == (None, ["0015", "0030"])


def test_the_files_of_a_clock_that_was_ahead_are_withdrawn(site_with):
    site = site_with()
    site.forecast(3)
    site.settle()
    rewind(site.store, START_S + 900, latest_s=START_S + 900, early_from_s=START_S)
    assert (site.settle(), clocks(site)) == (None, ["0015"])


def test_on_the_wall_clock_files_follow_the_watched_plan_and_the_topic(tmp_path, broker_port):
    def planned(in_service_mw):
        times = [format_time(time.time() + s, plant.config.zone)[:19] for s in (-60, 600)]
        return dict(zip(("start", "end", "in_service"), (*times, in_service_mw), strict=True))

    def write_plan(in_service_mw):
        row = planned(in_service_mw)
        plan.write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")

    def capacity_becomes(wanted_mw):
        def found():
            return [m for m in plant.heard("forecast") if m["points"][0]["in_service"] == wanted_mw]

        return until(found)[0]

    site_file, plan = tmp_path / "site.yaml", tmp_path / "plan.csv"
    sections = {"site": {"name": "test", "capacity_mw": 100}, "signals": {"power": {}}}
    sections |= {"forecast": {"step": "2s", "horizon": 2}, "mqtt": {"port": broker_port}}
    sections |= {"outages": {"file": "plan.csv", "topic": True}, "outputs": [{"folder": "out"}]}
    site_file.write_text(json.dumps(sections))
    with plant_at(site_file) as plant:
        write_plan(60)
        with plant.agent() as agent:
            assert plant.forecasts(1)[0]["points"][0]["in_service"] == 60
            plan.unlink()
            plant.status(lambda status: "outages_unreadable" in status["problem_codes"])
            assert plant.heard("forecast")[-1]["points"][0]["in_service"] == 60
            write_plan(70)
            capacity_becomes(70)
            plant.link.publish(plant.topics.outages, {"outages": [planned(20)]})
            message = capacity_becomes(20)
            stamp = message["origin"][11:19].replace(":", "")
            [path] = until(lambda: list((tmp_path / "out").glob(f"*T{stamp}*")))
            cells = path.read_text().splitlines()[1].split(",")
            assert (float(cells[4]), float(cells[-4])) == (message["points"][0]["declared"], 20)

            (tmp_path / "out").rename(tmp_path / "away")
            plant.status(lambda status: "output_failed" in status["problem_codes"])
            loaded = Path(f"/proc/{agent.pid}/maps").read_text().split("/")
            assert {"numpy", "pandas", "markupsafe"} & set(loaded) == {"numpy"}
