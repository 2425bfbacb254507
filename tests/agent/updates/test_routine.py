"""The shipped routine, from a running agent's data to that agent's next model."""

import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from tests.support.agents import plant_at
from tests.support.commands import windagent
from windagent import load_bundle, load_site
from windagent.evaluation.backtest import run_backtest
from windagent.forecast.results import Forecasts
from windagent.scada.replay import replay
from windagent.timeseries.times import DAY_S

SYSTEMD = Path(__file__).parents[3] / "systemd"
PROGRAM = "/opt/windagent/bin/windagent"


def run_the_unit(site_file):
    """Run the service's commands in the current folder, where the key and the feed are too."""
    text = (SYSTEMD / "windagent-update.service").read_text()
    text = text.replace("/etc/windagent/site.yaml", shlex.quote(str(site_file)))
    text = text.replace("/var/lib/windagent-feed", "feed").replace("%d/", "")
    # Whether a day of simulated data passes the gate is not what is tested here.
    text = text.replace("--publish", "--force --publish")
    for line in text.splitlines():
        if line.startswith("ExecStart"):
            program, *arguments = shlex.split(line.partition("=")[2])
            if program == PROGRAM:
                result = windagent(*arguments)
                assert result.returncode == 0, result.stderr
            else:
                subprocess.run([program, *arguments], check=True)


def test_dump_update_publish_and_pull_miss_no_forecast(farm, broker_port, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(farm.run_dir, "run")
    assert windagent("keygen", "key").returncode == 0
    site_file = farm.site_file_in(
        tmp_path,
        mqtt={"port": broker_port},
        agent={"clock": "data", "warm_start": True},
        updates={"source": "feed", "public_keys": ["key.pub"], "interval": "1h"},
    )
    config, step_s = load_site(site_file), farm.config.grid.step_s
    from_s = farm.test_from_s
    dump_s, switched_s, until_s = (from_s + int(days * DAY_S) for days in (1, 1.25, 1.5))

    with (
        plant_at(site_file) as plant,
        plant.agent("--bundle", farm.bundle.path),
        ThreadPoolExecutor(1) as pool,
    ):
        plant.status()
        replay(config, farm.history, from_s, dump_s, 0)
        plant.forecasts((dump_s - from_s) // step_s)
        run_the_unit(site_file)
        new = load_bundle("bundle")

        flowing = pool.submit(replay, config, farm.history, dump_s, switched_s, 0)
        plant.link.publish(plant.topics.update, {})
        plant.status(lambda status: status["model"] == new.id)
        flowing.result()
        replay(config, farm.history, switched_s, until_s, 0)
        messages = plant.forecasts((until_s - from_s) // step_s)
        status = plant.status(lambda status: status["origin"] == messages[-1]["origin"])

    sent = Forecasts.from_messages(messages, config)
    np.testing.assert_array_equal(sent.origins_s, np.arange(from_s, until_s, step_s))
    assert "fallback" not in sent.qualities
    models = [message["model"] for message in messages]
    switch = models.index(new.id)
    assert models == [farm.bundle.id] * switch + [new.id] * (len(models) - switch)
    assert {path.name for path in tmp_path.glob("run*")} == {"run", "run.~1~"}

    # The agent's probation has scored both models as a backtest without corrections does.
    plain = config.forecast.model_copy(update={"calibration": False, "compensation": False})
    span_s = sent.origins_s[switch], until_s - config.forecast.horizon * step_s
    for name, bundle in (("rmse", new), ("shadow_rmse", farm.bundle)):
        backtest = run_backtest(
            config.model_copy(update={"forecast": plain}), bundle, farm.history, *span_s
        )
        expected = pytest.approx(backtest.scores()["rmse"], abs=0.01)
        assert status["updates"]["probation"][name] == expected


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_timer_and_its_service(tmp_path):
    for unit in SYSTEMD.glob("windagent-update.*"):
        (tmp_path / unit.name).write_text(unit.read_text().replace(PROGRAM, "/bin/true"))
    units = sorted(tmp_path.iterdir())
    command = ["systemd-analyze", "verify", "--recursive-errors=no", *units]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (len(units), result.returncode) == (2, 0), result.stderr
