"""Open-Meteo's replies, from a web server on loopback."""

import json
import time

import pytest

from tests.support.agents import until
from tests.support.farms import site_config
from tests.support.open_meteo import mock_open_meteo
from tests.support.readings import T0, plain
from windagent.errors import BadMessageError, ConfigError
from windagent.service.sources import open_sources
from windagent.timeseries.times import DAY_S, HOUR_S
from windagent.weather.providers import open_meteo
from windagent.weather.providers.open_meteo_client import OpenMeteoClient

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


def decoded(body):
    config = meteo_config()
    return OpenMeteoClient(config.weather_providers[0], config).decode(body, T0)


def by_run(service, **settings):
    """A site that asks the mock for each run by its issue time."""
    variables = {"wind_speed": "wind_speed_100m", "wind_direction": "wind_direction_100m"}
    place = {"url": service.url, "latitude": 52.5, "longitude": 13.4, "variables": variables}
    runs = {"model": "ecmwf_ifs", "run_interval": "6h"}
    return site_config(
        weather=WEATHER | {"delay": "7h"},
        scada={"open_meteo": place | runs | settings},
        day_ahead={"days": 3},
    )


def last_error(sources):
    return until(lambda: sources.status()["open_meteo"]["last_error"])


class TestOpenMeteo:
    def test_it_outlasts_faults_and_never_shows_its_key(self, tmp_path, monkeypatch, caplog):
        monkeypatch.setattr(open_meteo, "_FIRST_RETRY_S", 0.001)
        (tmp_path / "key").write_text("sesame\n")
        faults = [(400, b'{"reason": "sesame is wrong"}'), (429, b""), (503, b"<html>"), (302, b"")]
        replies, delivered = [*faults, (None, b""), (200, b"{"), (200, meteo_reply())], []
        with mock_open_meteo(scripted=replies) as service:
            config = meteo_config(service.port, api_key_file=tmp_path / "key")
            started_s = int(time.time())
            with open_sources(config, delivered.append) as sources:
                (run,) = until(lambda: delivered)[0].runs
                assert sources.status()["open_meteo"]["errors"] == 6
        assert started_s <= run.issued_s <= time.time()
        assert [value for *_, value in plain(run.readings)] == [9, None, 1, 2]
        assert service.paths == ["/v1/forecast"] * 7
        query = service.queries[0]
        assert query["hourly"] == "wind_speed_80m,wind_direction_80m"
        assert (query["wind_speed_unit"], query["timeformat"]) == ("ms", "unixtime")
        assert query["apikey"] == "sesame"
        assert "HTTP 400: '*** is wrong'" in caplog.text
        assert "sesame" not in caplog.text

    def test_the_replys_own_unit_counts(self):
        run = decoded(meteo_reply("km/h")).run
        assert plain(run.readings)[0] == ("wind_speed", "", 0, 2.5)

    @pytest.mark.parametrize(
        ("body", "problem"),
        [
            (b"[]", "no numbers"),
            (meteo_reply("°C"), "no unit of wind_speed"),
            (meteo_reply(wind_speed_80m=[1]), "differ in length"),
            (meteo_reply(wind_speed_80m=["1", "2"]), "no numbers"),
            (meteo_reply(time=[None, 0]), "stamp"),
        ],
        ids=range(5),
    )
    def test_a_useless_reply_is_refused(self, body, problem):
        with pytest.raises(BadMessageError, match=problem):
            decoded(body)

    def test_a_missing_key_file_is_found_at_the_start(self, tmp_path):
        config = meteo_config(api_key_file=tmp_path / "key")
        with pytest.raises(ConfigError, match="api_key_file"), open_sources(config, print):
            pass

    def test_runs_keep_their_issue_times_and_reach_the_last_day(self):
        delivered = []
        with (
            mock_open_meteo() as service,
            open_sources(by_run(service, cell_selection="sea"), delivered.append),
        ):
            until(lambda: len(delivered) >= 6)
        runs = [decoded.runs[0] for decoded in delivered]
        assert [run.issued_s % (6 * HOUR_S) for run in runs] == [0] * len(runs)
        assert 7 * HOUR_S <= time.time() - runs[0].issued_s < 13 * HOUR_S + 60
        assert runs[0].readings[-1].time_s > time.time() + 4.5 * DAY_S
        assert service.queries[0]["cell_selection"] == "sea"

    def test_a_late_run_is_reported_and_taken_once_it_is_there(self, monkeypatch):
        monkeypatch.setattr(open_meteo, "_LATE_RUN_RETRY_S", 0.02)
        delivered = []
        with (
            mock_open_meteo(published_after_s=14 * HOUR_S) as service,
            open_sources(by_run(service), delivered.append) as sources,
        ):
            assert "lengthen weather.delay" in last_error(sources)
            until(lambda: delivered)
            service.published_after_s = 0
            until(lambda: any(time.time() - d.runs[0].issued_s < 13.1 * HOUR_S for d in delivered))
        issued_s = [decoded.runs[0].issued_s for decoded in delivered]
        assert len(set(issued_s)) == len(issued_s)

    @pytest.mark.parametrize("speed", ["wind_speed_100m", "wind_speed_180m"])
    def test_a_variable_that_the_model_lacks_is_named_and_spares_the_rest(self, speed):
        variables, delivered = {"wind_speed": speed, "wind_direction": "wind_direction_180m"}, []
        with (
            mock_open_meteo() as service,
            open_sources(by_run(service, variables=variables), delivered.append) as sources,
        ):
            assert "wind_direction_180m is missing" in last_error(sources)
            until(lambda: len(service.queries) > 1)
        signals = {reading.signal for own in delivered for reading in own.runs[0].readings}
        assert signals == ({"wind_speed"} if speed == "wind_speed_100m" else set())

    def test_a_paying_user_is_told_the_address(self, tmp_path):
        (tmp_path / "key").write_text("sesame")
        with (
            mock_open_meteo() as service,
            open_sources(by_run(service, api_key_file=tmp_path / "key"), print) as sources,
        ):
            problem = last_error(sources)
        assert f"{service.port}/customer-v1/forecast'" in problem
        assert "a paid plan has its own address" in problem
        assert "sesame" not in problem
        assert set(service.paths) == {"/v1/forecast"}
