import pytest
from pydantic import ValidationError

from windagent.config.intervals import IntervalSettings
from windagent.forecast.bundle.pareto_front import FrontShape, Member, ParetoFront

SCORES = [(0, 0.02, 0), (0.04, 0.004, 0.8), (0.08, 0.002, 0.9), (0.3, 0.0001, 0.99)]
FRONT = ParetoFront(
    shape=FrontShape(leads=(1,), lags=2, hidden=1),
    optimiser="insga2",
    validated_from="",
    validated_until="",
    members=[Member(pinaw=width, piee=error, picp=held) for width, error, held in SCORES],
)


@pytest.mark.parametrize(
    ("wanted", "member"),
    [
        ({}, 1),
        ({"coverage": 0.9}, 2),
        ({"coverage": 0.91}, 3),
        ({"coverage": 0.999}, 3),
        ({"max_piee": 0.003}, 2),
        ({"max_piee": 0}, 3),
    ],
)
def test_the_choice_of_a_member(wanted, member):
    assert FRONT.choose(IntervalSettings(**wanted)) == member


@pytest.mark.parametrize("wanted", [{"coverage": 90}, {"coverage": 0.9, "max_piee": 0.01}])
def test_a_choice_that_makes_no_sense_is_refused(wanted):
    with pytest.raises(ValidationError):
        IntervalSettings(**wanted)
