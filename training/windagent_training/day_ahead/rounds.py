"""A round of `update` for a day-ahead model: training anew on its stored sample and new data."""

import logging
from dataclasses import dataclass

import numpy as np
import torch

from windagent.common.arrays import Floats, Integers
from windagent.config import SiteConfig
from windagent.errors import DataError
from windagent.forecast.distribution import LEVELS, MASSES
from windagent.forecast.observations import Observations
from windagent.timeseries.times import DAY_S, format_time, parse_time
from windagent_training.continual.gate import ErrorPair, Gate
from windagent_training.continual.memory import SAMPLE, Sample
from windagent_training.continual.spans import GATE_SHARE, LONGEST_GATE_S
from windagent_training.datasets import spread_rows
from windagent_training.day_ahead import samples
from windagent_training.day_ahead.training import fit_day_ahead, fit_sample
from windagent_training.record import RunRecord
from windagent_training.run import Run

log = logging.getLogger(__name__)

_FEWEST_NEW_DAYS = 5
_SHORTEST_GATE_S = 3 * DAY_S
_OLD_ORIGINS = 64
_CHANCE_DEVIATIONS = 2
_LARGEST_CHANCE_SHARE = 0.25


def new_origins(
    parent: RunRecord, config: SiteConfig, observations: Observations, until_s: float
) -> Integers:
    """The origins that the parent has not learnt from. Raises `DataError` if few are new."""
    from_s = parse_time(parent.trained_until, config.zone)
    seen_until = parent.gate.until if parent.gate else parent.trained_until
    new = samples.sample_of(config, parent.spec, observations, from_s, until_s)
    ends_s = samples.target_ends_s(new, parent.spec)
    days = np.sum(ends_s > parse_time(seen_until, config.zone)) * parent.spec.step_s / DAY_S
    if days < _FEWEST_NEW_DAYS:
        raise DataError(
            f"too little new data: a day-ahead round needs {_FEWEST_NEW_DAYS} days with weather "
            f"and measurements after {seen_until}, and has {days:.1f}; add newer files"
        )
    return new.origins_s


@dataclass(frozen=True)
class DayAheadRound:
    """A round for the day-ahead model. It needs no old files, but `batch` reads those there are."""

    config: SiteConfig
    observations: Observations
    until_s: float
    strategy: str
    seed: int
    device: torch.device

    def beside_intraday(self, parent: Run | None) -> Run | None:
        """The next day-ahead model of a run: a first one, a newer one, or else the parent."""
        if self.config.day_ahead is None:
            return parent
        try:
            if parent:
                return self.after(parent)
            return fit_day_ahead(
                self.config,
                self.observations,
                until_s=self.until_s,
                seed=self.seed,
                device=self.device,
            )
        except DataError as error:
            if parent:
                log.info("the day-ahead model stays as it is: %s", error)
            else:
                log.warning("the run has no day-ahead model yet: %s", str(error).partition(";")[0])
            return parent

    def after(self, parent: Run) -> Run:
        """The candidate, with its gate. Raises `DataError` if little is new."""
        config, record = self.config, parent.record
        origins_s = new_origins(record, config, self.observations, self.until_s)
        used = {signal.name for signal in record.spec.weather}
        if unused := [name for name in config.weather_kinds if name not in used]:
            log.warning(
                "the day-ahead model was trained without weather %s, and a round adds no input; "
                "`train` again to use it",
                ", ".join(unused),
            )
        length_s = np.clip(GATE_SHARE * np.ptp(origins_s), _SHORTEST_GATE_S, LONGEST_GATE_S)
        gate_s = int(origins_s[origins_s > origins_s[-1] - length_s][0])
        old = Sample.from_tensors(parent.attachments[SAMPLE])
        spec = samples.learnt_spec(config, record.spec, self.observations, gate_s + 1)
        spec = spec.reaching(max(spec.horizon, record.spec.horizon))
        kept = samples.lengthened(old, spec.horizon)
        if self.strategy == "batch":  # the files take the place of all that they hold
            kept = samples.chosen(kept, kept.origins_s < self.observations.series.first_s)
        from_s = kept.origins_s.max(initial=0) + 1
        new = samples.sample_of(config, spec, self.observations, from_s, gate_s + 1)
        both = samples.joined(kept, new, spec)
        candidate = fit_sample(config, spec, both, seed=self.seed, device=self.device)
        gate = self._gate(parent, candidate, old, gate_s)
        return candidate.but(round=record.round + 1, strategy=self.strategy, gate=gate)

    def _gate(self, parent: Run, candidate: Run, old: Sample, from_s: int) -> Gate:
        """Both models on the origins from `from_s`, and on the steps that the parent reaches."""
        config, spec = self.config, parent.record.spec
        recent = samples.sample_of(config, spec, self.observations, from_s, self.until_s)
        squares, pinball = _losses(parent, recent)
        new_squares, new_pinball = _losses(candidate, recent)
        rmse = error_pair(squares, new_squares, power=0.5)
        pinball_pair = error_pair(pinball, new_pinball, power=1)
        old = samples.chosen(old, spread_rows(len(old.origins_s), _OLD_ORIGINS))
        return Gate(
            passed=not (rmse.worse or pinball_pair.worse),
            since=format_time(from_s, config.zone),
            until=format_time(int(samples.target_ends_s(recent, spec)[-1]), config.zone),
            origins=len(recent.origins_s),
            rmse=rmse,
            pinball=pinball_pair,
            old_rmse=error_pair(_losses(parent, old)[0], _losses(candidate, old)[0], power=0.5),
        )


def _losses(run: Run, sample: Sample) -> tuple[Floats, Floats]:
    """Each origin's mean squared error and pinball loss, in shares of full scale."""
    outputs, full_scale = run.model.predict(sample.windows), run.record.spec.target.full_scale
    misses = sample.targets[..., None] - outputs["quantiles"] / full_scale
    pinball = np.maximum(LEVELS * misses, (LEVELS - 1) * misses) @ MASSES
    squares = (sample.targets - outputs["mean"] / full_scale) ** 2
    return np.nanmean(squares, axis=1), np.nanmean(pinball, axis=1)


def error_pair(parent: Floats, candidate: Floats, *, power: float) -> ErrorPair:
    """Two models' mean losses to a `power`, in percent.

    A gate has only days of weather, so it allows for how much the origins disagree. That
    allowance is limited, since one ruined day would otherwise excuse itself, however bad it is.
    """
    before, after = parent.mean(), candidate.mean()
    margin = _CHANCE_DEVIATIONS * np.std(candidate - parent) / np.sqrt(len(parent))
    allowed = min((before + margin) ** power - before**power, _LARGEST_CHANCE_SHARE * before**power)
    figures = (before**power, after**power, allowed)
    parent_error, candidate_error, chance = (round(100 * float(each), 3) for each in figures)
    return ErrorPair(parent=parent_error, candidate=candidate_error, chance=chance)
