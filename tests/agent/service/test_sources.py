"""The sources on their threads, with a real broker, folder and web server on loopback."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest
from paho.mqtt import publish

from tests.support.agents import until
from tests.support.brokers import mosquitto, needs_mosquitto
from tests.support.farms import site_config
from tests.support.readings import T0, plain
from tests.support.sparkplug import bd_seq, metric, payload
from windagent.errors import BadMessageError, ConfigError
from windagent.mqtt.link import Link
from windagent.service.sources import open_sources
from windagent.weather.providers import folder as weather_folder
from windagent.weather.providers import open_meteo
from windagent.weather.providers.folder import SETTLE_S, UNFINISHED_SETTLE_S, Settling

HOST = "127.0.0.1"
WEATHER = {"signals": {"wind_speed": {"column": "ws", "unit": "km/h"}, "wind_direction": {}}}
FILES = {"files": "past/*.csv", "issued": ["day", "hour"], "lead_hours": "lead", "delay": "90min"}
LAYOUT = {"timezone": "Europe/Berlin", "date_order": "dmy"}


def values_in(delivered):
    return [value for decoded in delivered for *_, value in plain(decoded.readings)]


def test_unused_sources_cost_no_import_and_no_thread():
    script = """
import sys, threading
from windagent.config import SiteConfig
from windagent.scada import decoding
from windagent.service import sources
config = SiteConfig(**{"site": {"name": "a", "capacity_mw": 1}, "signals": {"power": {}}})
with sources.open_sources(config, print) as running:
    print(running.status(), running.alive(), threading.active_count())
print({"google.protobuf", "http.client"} & sys.modules.keys())
import windagent.weather.providers.folder
print("pandas" in sys.modules)
"""
    out = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert out.splitlines() == ["{} True 1", "set()", "False"]


@needs_mosquitto
def test_sparkplug_and_held_gateways_on_a_broker_that_goes_away(tmp_path):
    sparkplug = {"group": "G", "rebirth": True, "tags": {"E/P": "power"}}
    gateway = {"topic": "limit", "hold": "1h", "tags": {"limit": "setpoint"}}
    delivered = []
    with ExitStack() as broker:
        port = broker.enter_context(mosquitto(tmp_path))
        config = site_config(
            signals={"power": {}, "setpoint": {}},
            forecast={"step": "1s"},
            mqtt={"port": port},
            scada={"sparkplug": sparkplug, "gateways": [gateway]},
        )
        publish.single("limit", "60", qos=1, retain=True, hostname=HOST, port=port)
        node = broker.enter_context(Link(config.mqtt, subscriptions=["spBv1.0/G/NCMD/E"]))
        assert node.subscribed.wait(60)
        with open_sources(config, delivered.append) as sources:
            assert b"Node Control/Rebirth" in node.receive(60).payload
            messages = [
                ("spBv1.0/G/NDATA/E", b"\xff"),
                ("spBv1.0/G/NBIRTH/E", payload(bd_seq(0), metric("P", 1.0, alias=1), seq=0)),
                ("spBv1.0/G/NDATA/E", payload(metric(value=42.0, alias=1), seq=1)),
            ]
            publish.multiple(messages, hostname=HOST, port=port)
            until(lambda: {42, 60} <= set(values_in(delivered)))
            status = json.loads(json.dumps(sources.status()))["sparkplug"]
            assert (status["connected"], status["nodes_online"], status["errors"]) == (True, 1, 1)

            broker.close()
            until(lambda: not any(one["held_tags"] for one in sources.status().values()))
            assert not sources.status()["sparkplug"]["connected"]
            assert sources.alive()
    assert not sources.alive()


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


def meteo_config(port=1, **settings):
    variables = {"wind_speed": "wind_speed_80m", "wind_direction": "wind_direction_80m"}
    url = f"http://{HOST}:{port}/v1/forecast"
    settings |= {"url": url, "latitude": 52.5, "longitude": 13.4, "variables": variables}
    return site_config(weather=WEATHER, scada={"open_meteo": settings})


def meteo_reply(unit="m/s", **columns):
    hourly = {"time": [T0, T0 + 3600], "wind_speed_80m": [9, None], "wind_direction_80m": [1, 2]}
    units = {"wind_speed_80m": unit, "wind_direction_80m": "°"}
    return json.dumps({"hourly_units": units, "hourly": hourly | columns}).encode()


@contextmanager
def mock_service(replies):
    """Gives the replies in turn, and yields its port and the addresses asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(urlsplit(self.path))
            status, body = replies[min(len(asked), len(replies)) - 1]
            if status:
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer((HOST, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server.server_port, asked
        finally:
            server.shutdown()


class TestOpenMeteo:
    def test_it_outlasts_faults_and_never_shows_its_key(self, tmp_path, monkeypatch, caplog):
        monkeypatch.setattr(open_meteo, "_FIRST_RETRY_S", 0.001)
        (tmp_path / "key").write_text("sesame\n")
        faults = [(400, b'{"reason": "sesame is wrong"}'), (429, b""), (503, b"<html>"), (302, b"")]
        replies, delivered = [*faults, (None, b""), (200, b"{"), (200, meteo_reply())], []
        with mock_service(replies) as (port, asked):
            config, started_s = meteo_config(port, api_key_file=tmp_path / "key"), int(time.time())
            with open_sources(config, delivered.append) as sources:
                (run,) = until(lambda: delivered)[0].runs
                assert sources.status()["open_meteo"]["errors"] == 6
        assert started_s <= run.issued_s <= time.time()
        assert [value for *_, value in plain(run.readings)] == [9, None, 1, 2]
        assert [address.path for address in asked] == ["/v1/forecast"] * 7
        query = dict(parse_qsl(asked[0].query))
        assert query["hourly"] == "wind_speed_80m,wind_direction_80m"
        assert (query["wind_speed_unit"], query["timeformat"]) == ("ms", "unixtime")
        assert query["apikey"] == "sesame"
        assert "HTTP 400: '*** is wrong'" in caplog.text
        assert "sesame" not in caplog.text

    def test_the_replys_own_unit_counts(self):
        run = open_meteo.decode_reply(200, meteo_reply("km/h"), meteo_config(), T0)
        assert plain(run.readings)[0] == ("wind_speed", "", 0, 2.5)

    @pytest.mark.parametrize(
        ("body", "problem"),
        [
            (b"[]", "no numbers"),
            (meteo_reply("°C"), "no unit of wind_speed"),
            (meteo_reply(wind_speed_80m=[1]), "differ in length"),
            (meteo_reply(wind_speed_80m=["1", "2"]), "no numbers"),
            (meteo_reply(time=[None, 0]), "stamp"),
            (meteo_reply(wind_speed_80m=[None] * 2, wind_direction_80m=[None] * 2), "missing"),
        ],
        ids=range(6),
    )
    def test_a_useless_reply_is_refused(self, body, problem):
        with pytest.raises(BadMessageError, match=problem):
            open_meteo.decode_reply(200, body, meteo_config(), T0)

    def test_a_missing_key_file_is_found_at_the_start(self, tmp_path):
        config = meteo_config(api_key_file=tmp_path / "key")
        with pytest.raises(ConfigError, match="api_key_file"), open_sources(config, print):
            pass
