"""The split of a round's new data into a span to learn from and a span for the gate."""

from dataclasses import dataclass
from typing import Self

from windagent.config import SiteConfig
from windagent.errors import DataError
from windagent.forecast.observations import Observations
from windagent.timeseries.times import DAY_S, format_time, parse_time
from windagent_training.datasets import Dataset
from windagent_training.record import RunRecord

GATE_SHARE = 0.2
LONGEST_GATE_S = 14 * DAY_S
_FEWEST_NEW_STEPS = 64
_FEWEST_NEW_HORIZONS = 4


@dataclass(frozen=True)
class Spans:
    """A round's learning span and gate span, from the origins after the parent's `trained_until`.

    The gate's targets follow all the others.
    """

    learning: Dataset
    gate: Dataset

    @classmethod
    def since(
        cls, parent: RunRecord, config: SiteConfig, observations: Observations, until_s: float
    ) -> Self:
        """Divide what the parent has not learnt from, or raise `DataError` if little is new."""
        spec, from_s = parent.spec, parse_time(parent.trained_until, config.zone)
        unlearnt = Dataset.of(config, spec, observations, from_s=from_s, until_s=until_s)
        _check_enough_is_new(parent, unlearnt, observations, until_s)
        gate = unlearnt[-min(int(len(unlearnt) * GATE_SHARE), LONGEST_GATE_S // spec.step_s) :]
        until_gate_s = gate.origins_s[0] + 1
        return cls(
            Dataset.of(config, spec, observations, from_s=from_s, until_s=until_gate_s), gate
        )


def _check_enough_is_new(
    parent: RunRecord, unlearnt: Dataset, observations: Observations, until_s: float
) -> None:
    """What the parent's own gate held out is still to be learnt from, but it is not new."""
    zone = unlearnt.config.zone
    seen_until = parent.gate.until if parent.gate else parent.trained_until
    count = int((unlearnt.origins_s >= parse_time(seen_until, zone)).sum())
    fewest = max(_FEWEST_NEW_STEPS, _FEWEST_NEW_HORIZONS * parent.spec.horizon)
    if count >= fewest:
        return
    last_s = observations.series.last_s
    fix = (
        "give a later --until"
        if until_s <= last_s
        else f"the history ends at {format_time(last_s, zone)}, so add newer files to it"
    )
    found = (
        f"too little new data: a round needs {fewest} usable steps after {seen_until}, "
        f"and has {count}"
        if count
        else f"no new data: no usable step follows {seen_until}, the last that the run has seen"
    )
    raise DataError(f"{found}; {fix}")
