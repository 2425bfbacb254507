"""Weather files that arrive in a real folder."""

import os
import time

from tests.support.agents import until
from tests.support.farms import site_config
from tests.support.readings import T0, plain
from windagent.service.sources import open_sources
from windagent.weather.providers import folder as weather_folder
from windagent.weather.providers.folder import SETTLE_S, UNFINISHED_SETTLE_S, Settling

WEATHER = {"signals": {"wind_speed": {"column": "ws", "unit": "km/h"}, "wind_direction": {}}}
FILES = {"files": "past/*.csv", "issued": ["day", "hour"], "lead_hours": "lead", "delay": "90min"}
LAYOUT = {"timezone": "Europe/Berlin", "date_order": "dmy"}


class TestWeatherFolder:
    def test_only_finished_files_are_taken_and_each_version_once(self, tmp_path):
        settling = Settling(tmp_path)

        def taken(now_s):
            return [version.path.name for version in settling.finished(now_s)]

        for name in ("a.csv", "growing.csv", "old.csv", "a.csv.part", ".a.csv", "~$a.xlsx"):
            (tmp_path / name).write_text("1,2\n")
        (tmp_path / "cut.csv").write_text("1,2\n1,")
        (tmp_path / "empty.csv").touch()
        (tmp_path / "folder").mkdir()
        os.utime(tmp_path / "old.csv", (0, time.time() - 3 * 86400))
        assert taken(0) == []
        (tmp_path / "growing.csv").write_text("1,2\n3,4\n")
        assert taken(SETTLE_S) == ["a.csv"]
        assert taken(2 * SETTLE_S) == ["growing.csv"]
        assert taken(UNFINISHED_SETTLE_S) == ["cut.csv"]
        (tmp_path / "a.csv").write_text("1,2\n3,4\n")
        assert (taken(100), taken(200), taken(300)) == ([], ["a.csv"], [])

    def test_files_are_read_as_weather_files_are(self, tmp_path, monkeypatch):
        monkeypatch.setattr(weather_folder, "POLL_S", 0.01)
        monkeypatch.setattr(weather_folder, "SETTLE_S", 0.05)
        folder, delivered = tmp_path / "in", []
        config = site_config(
            weather=WEATHER | FILES | LAYOUT,
            scada={"weather_folder": folder},
            agent={"clock": "data"},
        )
        with open_sources(config, delivered.append) as sources:

            def last_error():
                return sources.status()["weather_folder"]["last_error"] or ""

            until(lambda: "cannot list" in last_error())
            folder.mkdir()
            (folder / "notes.csv").write_text("a,b\n1,2\n")
            until(lambda: "notes.csv" in last_error())
            rows = "01/03/2026;11:15;1;36,0;270\n01/03/2026;11:15;2;18,0;\n"
            (folder / "run.csv").write_text("day;hour;lead;ws;wind_direction\n" + rows)
            ((run,),) = [decoded.runs for decoded in until(lambda: delivered)]
            assert sources.status()["weather_folder"]["last_file"] == "run.csv"
        assert run.issued_s == T0
        assert plain(run.readings) == [
            ("wind_speed", "", 3600, 10),
            ("wind_direction", "", 3600, 270),
            ("wind_speed", "", 7200, 5),
            ("wind_direction", "", 7200, None),
        ]
