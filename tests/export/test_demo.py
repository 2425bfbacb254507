import re

from tests.support.commands import windagent


def test_the_demo_runs_a_site_from_history_to_scores_over_mqtt(farm, tmp_path):
    site_file = farm.site_file_in(
        tmp_path,
        model={"name": "mlp"},
        forecast={"step": "1h", "horizon": 4},
        agent={"state_dir": "own-state"},
    )
    site_file.write_text(site_file.read_text().replace("  ", "\t"), encoding="utf-16")
    result = windagent("demo", "-c", site_file)
    assert result.returncode == 0, result.stderr
    assert " good " in result.stdout
    assert int(re.search(r"(\d+) forecasts for simulated-farm", result.stdout)[1]) > 180
    assert float(re.search(r"skill (\S+)%", result.stdout)[1]) > 0
    assert not (tmp_path / "own-state").exists()
