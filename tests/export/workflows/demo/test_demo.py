import json
import re
import signal
from urllib.request import ProxyHandler, build_opener

import psutil

from tests.support.agents import PATIENCE_S, until
from tests.support.commands import started, windagent
from tests.support.outcomes import rows, words


def test_the_demo_runs_a_site_from_history_to_scores_over_mqtt(farm, tmp_path, monkeypatch):
    site_file = farm.site_file_in(
        tmp_path,
        model={"name": "mlp"},
        forecast={"step": "1h", "horizon": 4},
        agent={"state_dir": "own-state"},
        intervals={"coverage": 0.7},
        ramps={"share": 0.35},
    )
    site_file.write_text(site_file.read_text().replace("  ", "\t"), encoding="utf-16")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "amqtt.py").write_text("raise SystemExit('the working folder was imported')")
    own_file = tmp_path / "out/demo-report-1.html"
    own_file.parent.mkdir()
    own_file.write_text("mine")
    result = windagent("demo", "-c", site_file)
    assert result.returncode == 0, result.stderr
    assert " good " in result.stdout
    assert int(re.search(r"(\d+) forecasts for simulated-farm", result.stdout)[1]) > 180
    assert float(re.search(r"skill (\S+)%", result.stdout)[1]) > 0
    assert not (tmp_path / "own-state").exists()
    assert "The live page is at http://127.0.0.1:" in result.stdout
    assert f"The report is in {tmp_path}/out/demo-report-2.html" in result.stdout
    report = tmp_path / "out/demo-report-2.html"
    assert "Replay of simulated-farm" in words(report)
    assert rows(report, "intervals")[0][0] == "70%: lower–upper"
    assert "more than 35% of capacity" in words(report)
    assert "replaying readings" not in result.stderr
    assert own_file.read_text() == "mine"


def test_kept_open_the_page_goes_on_until_a_signal_ends_everything(farm, tmp_path):
    forecast, log = {"step": "3h", "horizon": 2}, tmp_path / "log"
    model = {"name": "mlp", "epochs": 1, "width": 8}
    site_file = farm.site_file_in(tmp_path, model=model, forecast=forecast)
    options = ("-c", site_file, "--report", tmp_path / "report.html", "--keep-open")
    with started("demo", *options, log=log) as demo:
        until(lambda: "live page" in log.read_text() or demo.poll() is not None)
        url = until(lambda: re.search(r"goes on at (\S+)", log.read_text()))[1]

        def origin():
            with build_opener(ProxyHandler({})).open(f"{url}live.json") as answer:
                return json.load(answer)["forecast"]["origin"]

        first = origin()
        until(lambda: origin() > first)
        children = psutil.Process(demo.pid).children(recursive=True)
        demo.send_signal(signal.SIGTERM)
        assert demo.wait(PATIENCE_S) == 0
    assert len(children) >= 2
    assert not [child for child in children if child.is_running()]
    assert (tmp_path / "report.html").exists()
