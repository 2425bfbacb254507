"""Fixtures for all tests: a simulated farm, a model trained on it, and a broker."""

import os

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["OMP_NUM_THREADS"] = "1"  # tests run side by side

import pytest
from hypothesis import settings

from tests.support import brokers
from tests.support.farms import Farm

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def farm(tmp_path_factory):
    """Forty simulated days. Its run and bundle are made on first use; change none of them."""
    return Farm(tmp_path_factory.mktemp("farm"))


@pytest.fixture
def broker_port(tmp_path):
    """The port of a broker of this test's own: Mosquitto where it is installed, else amqtt."""
    with brokers.any_broker(tmp_path) as port:
        yield port


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("WINDAGENT_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, with WINDAGENT_NO_SKIPS set: {report.longrepr}"
    return report
