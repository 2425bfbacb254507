"""Fixtures for all tests: a simulated farm, a model trained on it, and a broker."""

import gc
import os

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["OMP_NUM_THREADS"] = "1"  # tests run side by side
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each child process compiles the project anew

import pytest
from hypothesis import settings

from tests.support import brokers
from tests.support.day_ahead import DayAheadFarm
from tests.support.farms import Farm
from tests.support.sharing import shared_folder

# A worker takes a whole file at a time. These start first, so that none is left to run alone at the
# end. Files that mostly compute alternate with files that mostly wait.
LONGEST_FILES = (
    "test_adapt.py",
    "test_live_agent.py",
    "test_tutorial.py",
    "test_cluster.py",
    "test_demo.py",
    "test_meta_train.py",
    "test_live_page.py",
    "test_every_model.py",
    "test_month.py",
    "test_nights.py",
    "test_sources_in_the_agent.py",
    "test_report.py",
    "test_alert_topic.py",
    "test_docstrings.py",
    "test_replay.py",
    "test_threads.py",
    "test_progress.py",
    "test_compare.py",
)

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def farm(tmp_path_factory):
    """Forty simulated days. Its run and bundle are made on first use; change none of them."""
    return Farm(shared_folder(tmp_path_factory, "farm"))


@pytest.fixture(scope="session")
def day_ahead_farm(tmp_path_factory):
    """A simulated farm with both products. As with `farm`, change none of its files."""
    return DayAheadFarm(shared_folder(tmp_path_factory, "day-ahead-farm"))


@pytest.fixture
def broker_port(tmp_path):
    """The port of a broker of this test's own: Mosquitto where it is installed, else amqtt."""
    with brokers.any_broker(tmp_path) as port:
        yield port


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: places.get(item.path.name, len(places)))


def pytest_collection_finish():
    gc.freeze()  # so that no later collection walks through all that torch and pandas imported


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("WINDAGENT_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, with WINDAGENT_NO_SKIPS set: {report.longrepr}"
    return report
