import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from windagent.timeseries.outages import Outage, Outages

ENDS_S = np.arange(10, 130, 10)
TIMES = st.integers(0, 100)
SPANS = st.builds(
    lambda start, length, mw, known: Outage(start, start + length, mw, known),
    *(TIMES, st.integers(1, 40), st.sampled_from([0, 20, 50, 80]), st.none() | TIMES),
)
PLANS = st.lists(SPANS.map(lambda span: span._replace(known_s=None)), max_size=4)


def level_mw(spans, second, known_at_s):
    dated = [(s.start_s if s.known_s is None else s.known_s, -s.in_service_mw, s) for s in spans]
    over = [d[:2] for d in dated if d[0] <= known_at_s and d[2].start_s <= second < d[2].end_s]
    return -max(over)[1] if over else 80


@given(st.lists(SPANS, max_size=6), st.lists(TIMES, min_size=1, max_size=3))
def test_a_step_has_the_mean_of_what_was_last_known_of_each_second(spans, origins_s):
    expected = [
        [np.mean([level_mw(spans, s, at) for s in range(end - 10, end)]) / 80 for end in ENDS_S]
        for at in origins_s
    ]
    ends_s = np.tile(ENDS_S, (len(origins_s), 1))
    found = Outages(80, spans).shares(ends_s, 10, np.array(origins_s)[:, None])
    np.testing.assert_allclose(found, expected, atol=1e-9)


@given(PLANS, PLANS, PLANS)
def test_a_new_plan_replaces_the_future_and_never_what_was_known_before(first, second, other):
    before = Outages(80, []).replaced([first], 0)
    after = before.replaced([second, other], 50)
    at = np.array([49])
    np.testing.assert_allclose(after.shares(ENDS_S, 10, at), before.shares(ENDS_S, 10, at))
    wanted = Outages(80, second + other).known_by(0).shares(ENDS_S, 10)
    np.testing.assert_allclose(after.shares(ENDS_S, 10)[5:], wanted[5:])
    assert after.replaced([second, other], 60).spans == after.spans


def test_an_outage_that_has_passed_stays_when_its_row_is_removed():
    outages = Outages(80, []).replaced([[Outage(10, 40, 20)]], 0).replaced([[]], 30)
    assert outages.shares(ENDS_S[:5], 10).tolist() == [1, 0.25, 0.25, 1, 1]


def test_a_row_that_is_known_only_later_waits_for_that_time():
    outages = Outages(80, []).replaced([[Outage(50, 60, 40, 30)]], 0)
    assert outages.shares(np.array([60, 60]), 10, np.array([29, 30])).tolist() == [1, 0.5]
