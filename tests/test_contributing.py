"""The examples in CONTRIBUTING.md work as they stand."""

import inspect
import re

import pytest

from tests.support.farms import site_config
from tests.support.learnable import QUICK, TEST_FROM, learnable_site
from tests.support.pages import examples
from tests.support.readings import T0, plain
from windagent import backtest
from windagent.config.model import ModelSettings
from windagent.errors import BadMessageError
from windagent.scada import decoding
from windagent_export import export
from windagent_training import train
from windagent_training.models import MODELS

PAGE = "CONTRIBUTING.md"


def defined_by(source):
    exec(source, names := {"__name__": "example"})
    return names


def patched(source, diff):
    before = re.sub(r"^\+.*\n|^ ", "", diff, flags=re.MULTILINE)
    assert source.count(before) == 1, f"the code no longer has these lines of {PAGE}:\n{before}"
    return source.replace(before, re.sub(r"^.", "", diff, flags=re.MULTILINE))


def test_the_new_model_learns_and_exports(tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "flat", defined_by(examples(PAGE, "python")[0])["Flat"])
    site = learnable_site(tmp_path).model_copy(update={"model": ModelSettings(**QUICK)})
    train(site, tmp_path / "run", until=TEST_FROM, model="flat")
    bundle = export(tmp_path / "run", tmp_path / "bundle")
    assert backtest(site, bundle, start=TEST_FROM).attrs["scores"]["skill"] > 60


def test_the_new_payload_format_is_subscribed_to_and_decoded():
    source = examples(PAGE, "python")[1] + inspect.getsource(decoding)
    for diff in examples(PAGE, "diff"):
        source = patched(source, diff)
    decoder = defined_by(source)["Decoder"](site_config(signals={"power": {"unit": "kW"}}))
    topic = "windagent/test/lines"
    assert topic in decoder.subscriptions

    decoded = decoder.decode(topic, b"2026-03-01T10:15:00Z;power;13819", T0, False)
    assert plain(decoded.readings) == [("power", "", 0, 13.819)]
    for payload in (b"\xff", b"noon;power;1", b"2026-03-01T10:15:00Z;pitch;1"):
        with pytest.raises(BadMessageError):
            decoder.decode(topic, payload, T0, False)
