"""Plans of outages in the agent: the message, the store, the dump, drift and probation."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from tests.support.agents import Bench
from tests.support.farms import site_config
from tests.support.outcomes import made_up
from windagent import load_site
from windagent.archive.dump import dump
from windagent.config.updates import UpdateSettings
from windagent.errors import BadMessageError
from windagent.history.outage_file import read_outages
from windagent.monitoring.drift import error_sums
from windagent.scada.outage_message import decode_outages
from windagent.store.outage_plans import TOPIC
from windagent.timeseries.outages import Outage, Outages
from windagent.updates.probation import Probation
from windagent.updates.state import ProbationRecord

START_S = 1772323200  # 2026-03-01 00:00 UTC
ROW = {"start": "2026-03-01T00:00", "end": "2026-03-01T09:00+08:00", "in_service": 60}


def test_a_message_holds_a_whole_plan():
    found = decode_outages(json.dumps({"outages": [ROW]}).encode(), site_config())
    assert found == [Outage(START_S, START_S + 3600, 60)]


@pytest.mark.parametrize(
    "change",
    [{"in_service": v} for v in (101, -1, None, "60", True, 10**400)]
    + [{"end": ROW["start"]}, {"start": 5}],
)
def test_one_bad_span_refuses_the_message(change):
    with pytest.raises(BadMessageError):
        decode_outages(json.dumps({"outages": [ROW, ROW | change]}).encode(), site_config())


def test_a_plan_outlives_a_restart_and_the_dump_knows_it_as_the_agent_did(tmp_path):
    config = site_config(agent={"clock": "data", "state_dir": tmp_path}, outages={"topic": True})
    plans = {3: [Outage(START_S + 6 * 900, START_S + 12 * 900, 40)], 8: []}
    with Bench(config) as bench:
        for step in range(1, 11):
            if step in plans:
                bench.agent.plans.take(TOPIC, plans[step])
                bench.restart()
            bench.give(("power", START_S + step * 900, 30.0))
            bench.wait(60)
        origins_s = np.array(bench.origins_s, np.int64)
        sent = np.array([[p["in_service"] for p in each["points"]] for each in bench.sent])
    assert (sent == 40).sum(axis=1).tolist() == [0, 0, 6, 6, 6, 6, 5, 0, 0, 0]

    dump(config, tmp_path / "dump", -math.inf, math.inf)
    dumped = load_site(tmp_path / "dump/site.yaml")
    outages = Outages(100, read_outages(dumped, dumped.outages))
    shares = outages.shares(config.product().ends_s(origins_s), 900, origins_s[:, None])
    np.testing.assert_allclose(100 * shares, sent)


def test_drift_leaves_out_forecasts_that_an_outage_touches():
    outcomes = made_up(days=1)
    origins_s = outcomes.forecasts.origins_s

    def counted(in_service_mw):
        outages = Outages(100, [Outage(origins_s[40], origins_s[50], in_service_mw)])
        return [row for row, s in enumerate(error_sums(outcomes, outages)) if s.origin_count]

    assert sorted(set(counted(95)) - set(counted(50))) == list(range(25, 51))


def test_probation_leaves_out_the_steps_of_an_outage(farm):
    origin_s, settings = farm.test_from_s, UpdateSettings.model_construct()
    trial = ProbationRecord.model_construct(first_origin_s=0)

    def point_count(in_service_mw):
        outages = Outages(60, [Outage(origin_s - 5 * 900, origin_s, in_service_mw)])
        probation = Probation(farm.config, settings, farm.bundle, farm.bundle)
        seen = replace(farm.history, outages=outages)
        return probation.score(trial, lambda _: seen, origin_s).point_count

    assert point_count(59) - point_count(30) == 5
