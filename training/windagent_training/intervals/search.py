"""The search for a Pareto front, on a training span and a validation span."""

import logging
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from windagent.common.arrays import Floats
from windagent.config.base import suggest
from windagent.errors import ConfigError, DataError
from windagent.forecast.bundle.pareto_front import FrontShape
from windagent.forecast.spec import ModelSpec
from windagent_training.datasets import Dataset
from windagent_training.intervals import preparation
from windagent_training.intervals.network import BoundNetworks, Cases
from windagent_training.intervals.objectives import Scorer, hypervolume
from windagent_training.intervals.optimisers import OPTIMISERS, evolve
from windagent_training.intervals.seeding import descended_genomes, random_genomes

log = logging.getLogger(__name__)

_LAGS = 25
_MOST_AUTO_LAGS = 48
_AUTO_HIDDEN_SIZES = (1, 2, 4, 8, 14, 22, 30)
_MOST_HIDDEN = 64
_POPULATIONS = (4, 500)
_SAMPLE_ORIGINS = 8192
_FEWEST_TARGETS = 16
_LEAST_RANGE_SHARE = 0.02


@dataclass(frozen=True)
class Search:
    """The options of a search for a Pareto front. `windagent intervals` describes them."""

    leads: tuple[int, ...] | None = None
    optimiser: str = "insga2"
    init: str = "gradient"
    population: int = 60
    generations: int = 100
    lags: int | Literal["auto"] | None = None
    hidden: int | Literal["auto"] = 8
    three_sigma: bool = False
    seed: int = 0

    def check(self, spec: ModelSpec) -> None:
        """Raise `ConfigError` unless this search can be made for such a model."""
        for option, name, names in (
            ("optimiser", self.optimiser, list(OPTIMISERS)),
            ("init", self.init, ["gradient", "random"]),
        ):
            if name not in names:
                raise ConfigError(f"--{option}: there is no '{name}'; {suggest(name, names)}")
        for option, number, least, most in (
            *(("leads", lead, 1, spec.horizon) for lead in self.leads or ()),
            ("population", self.population, *_POPULATIONS),
            ("generations", self.generations, 1, 100_000),
            ("lags", self.lags, preparation.FEWEST_LAGS, spec.context),
            ("hidden", self.hidden, 1, _MOST_HIDDEN),
        ):
            if isinstance(number, int) and not least <= number <= most:
                raise ConfigError(f"--{option}: {number} is out of range; give {least} to {most}")


def find_front(
    training: Dataset, validation: Dataset, search: Search, device: torch.device
) -> tuple[BoundNetworks, Floats]:
    """The non-dominated members on validation, narrowest first, and their `Scorer` scores."""
    spec, lags = training.spec, search.lags or min(_LAGS, training.spec.context)
    if np.nanmax(validation.targets) - np.nanmin(validation.targets) < _LEAST_RANGE_SHARE:
        raise DataError(
            f"{spec.target.name} hardly moves in the validation span, so any bounds would seem "
            "to hold; add history or give another --until"
        )
    if search.three_sigma:
        count, training = len(training), preparation.without_outliers(training)
        log.info("the 3-sigma filter set %d steps aside", count - len(training))
    if lags == "auto":
        most = min(_MOST_AUTO_LAGS, spec.context)
        lags = preparation.significant_lags(preparation.shares_of(training), most)
        log.info("the partial autocorrelation gives %d lags", lags)
    leads = tuple(sorted(set(search.leads or range(1, spec.horizon + 1))))
    fronts = []
    for hidden in _AUTO_HIDDEN_SIZES if search.hidden == "auto" else (search.hidden,):
        networks = BoundNetworks(
            FrontShape(leads=leads, lags=lags, hidden=hidden), spec.target.full_scale
        )
        scores = _fit(networks.to(device), training, validation, search)
        log.info("hidden size %d: hypervolume %.6f on validation", hidden, hypervolume(scores))
        fronts.append((networks.cpu(), scores))
    return max(fronts, key=lambda front: hypervolume(front[1]))


def cases_of(networks: BoundNetworks, dataset: Dataset, *, fit_scaling: bool = False) -> Cases:
    """A dataset as the networks read it, on their device."""
    device, leads = networks.genomes.device, np.array(networks.shape.leads)
    counts = np.isfinite(dataset.targets[:, leads - 1]).sum(axis=0)
    if counts.min() < _FEWEST_TARGETS:
        raise DataError(
            f"lead {leads[counts.argmin()]} has {counts.min()} outcomes in the training or the "
            f"validation span, and needs {_FEWEST_TARGETS}; add history or give a later --until"
        )
    histories = (torch.tensor(batch.windows().history) for batch in dataset.batches())
    recent = torch.cat([networks.recent(history) for history in histories]).to(device)
    targets = torch.tensor(dataset.targets[:, leads - 1].T, device=device).contiguous()
    if fit_scaling:
        networks.fit_scaling(recent, targets)
    return Cases(*networks.encode(recent), targets)


def _fit(networks: BoundNetworks, training: Dataset, validation: Dataset, search: Search) -> Floats:
    """Give the networks their genomes, and return those genomes' scores on validation."""
    random = np.random.default_rng(search.seed)
    cases = cases_of(networks, training, fit_scaling=True)
    validation_scorer = Scorer(networks, cases_of(networks, validation))
    useful = (~cases.targets.isnan()).any(0).nonzero()[:, 0]
    sample = cases[useful[random.permutation(len(useful))[:_SAMPLE_ORIGINS].tolist()]]
    if search.init == "random":
        first = random_genomes(networks, search.population, random)
    else:
        first = descended_genomes(networks, cases, sample, search.population, random)
    last = evolve(
        search.optimiser, Scorer(networks, sample), first, search.generations, search.seed
    )
    # The first generation competes too, in case evolution has only fitted its sample.
    genomes = torch.cat([first, last])
    scores = validation_scorer(genomes)
    distinct = np.unique(scores[:, :2], axis=0, return_index=True)[1]
    best = NonDominatedSorting().do(scores[distinct, :2], only_non_dominated_front=True)
    kept = distinct[np.sort(best)]
    networks.genomes = genomes[kept.tolist()]
    return np.asarray(scores[kept])
