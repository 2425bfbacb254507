"""Open-Meteo's replies, from a web server on loopback."""

import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.agents import until
from tests.support.farms import site_config
from tests.support.readings import T0, plain
from windagent.errors import BadMessageError, ConfigError
from windagent.service.sources import open_sources
from windagent.weather.providers import open_meteo

HOST = "127.0.0.1"
WEATHER = {"signals": {"wind_speed": {"column": "ws", "unit": "km/h"}, "wind_direction": {}}}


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
