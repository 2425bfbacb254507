"""A few seconds of the seeded simulation of faults."""

import pytest

from tests.support.simulation import FAULTS, ViolationError, simulate
from windagent.aggregation.clock_watch import ClockWatch
from windagent.store.set_aside import SetAside


def test_overlapping_faults_violate_nothing(tmp_path):
    assert simulate(tmp_path, 1, 100, corrections=False).keys() == set(FAULTS)


def test_the_online_corrections_return_to_the_twins(tmp_path):
    assert simulate(tmp_path, 0, 25, corrections=True).total() == 25


@pytest.mark.parametrize(
    ("owner", "rule", "violation"),
    [(SetAside, "put", "reading is lost"), (ClockWatch, "has_come_back", "forecast changed")],
    ids=["early readings are discarded", "a clock that is behind is followed"],
)
def test_it_finds_an_agent_that_trusts_its_clock(tmp_path, monkeypatch, owner, rule, violation):
    monkeypatch.setattr(owner, rule, lambda *_, **__: True)
    with pytest.raises(ViolationError, match=violation):
        simulate(tmp_path, 0, 25, corrections=True, faults=["power cut"])
