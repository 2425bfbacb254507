"""INSGA-II and its two baselines, on pymoo."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from pymoo.algorithms.moo.mopso_cd import MOPSO_CD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling
from torch import Tensor

from windagent.common.arrays import Floats
from windagent.common.progress import progress
from windagent_training.intervals.network import GENE_LIMIT
from windagent_training.intervals.objectives import Scorer

_LEARNER_SHARE = 0.25
_LEARNING_RATE = 1.0
_FASTEST_PARTICLE_SHARE = 0.02


class INSGA2(NSGA2):  # type: ignore[misc]
    """NSGA-II in which some of each generation's offspring come from competitive learning.

    They take the place of mated ones, so that a generation costs what NSGA-II's does.
    """

    def __init__(self, pop_size: int, **options: Any) -> None:
        self._learner_count = max(1, int(_LEARNER_SHARE * pop_size))
        super().__init__(pop_size, n_offsprings=pop_size - self._learner_count, **options)

    def _infill(self) -> Population:
        genomes, ranks, crowding = self.pop.get("X", "rank", "crowding")
        learners = learn_from_elites(
            genomes, ranks, crowding, self._learner_count, self.random_state
        )
        return Population.merge(super()._infill(), Population.new(X=learners))


class MOPSO(MOPSO_CD):  # type: ignore[misc]
    """pymoo's MOPSO with an archive no larger than the others' Pareto fronts, to be fair."""

    def __init__(self, pop_size: int, **options: Any) -> None:
        super().__init__(
            pop_size, archive_size=pop_size, max_velocity_rate=_FASTEST_PARTICLE_SHARE, **options
        )

    def _update_archive(self, pop: Population) -> Any:
        archive = super()._update_archive(pop)
        archive.max_size *= 2  # room for the offspring: its own pruning would ignore the seed
        return archive


def learn_from_elites(
    genomes: Floats, ranks: Floats, crowding: Floats, count: int, random: np.random.Generator
) -> Floats:
    """Move random members a towards elites s: a + η · rand(0, 1) · (s - a).

    Elites are drawn by roulette on their crowding distance. That of the Pareto front's ends is
    infinite, and counts as the largest of the others.
    """
    elites = np.flatnonzero(ranks == 0)
    distances = crowding[elites].astype(float)
    odds = np.minimum(distances, distances[np.isfinite(distances)].max(initial=0)) + 1e-12
    teachers = genomes[random.choice(elites, count, p=odds / odds.sum())]
    learners = genomes[random.integers(len(genomes), size=count)]
    return np.asarray(learners + _LEARNING_RATE * random.random((count, 1)) * (teachers - learners))


OPTIMISERS: dict[str, Callable[..., Any]] = {
    "insga2": lambda **shared: INSGA2(eliminate_duplicates=False, **shared),
    "nsga2": lambda **shared: NSGA2(eliminate_duplicates=False, **shared),
    "mopso": MOPSO,
}


def evolve(name: str, scorer: Scorer, first: Tensor, generations: int, seed: int) -> Tensor:
    """The non-dominated genomes after `generations` evaluations of a population like `first`."""
    algorithm = OPTIMISERS[name](pop_size=len(first), sampling=_GivenPopulation(first))
    algorithm.setup(_BoundsProblem(scorer), termination=("n_gen", generations), seed=seed)
    with progress(name, generations) as advance:
        for _ in range(generations):
            algorithm.next()
            advance(f"{len(algorithm.opt)} on the front")
    return torch.tensor(algorithm.opt.get("X"), dtype=torch.float32)


class _BoundsProblem(Problem):  # type: ignore[misc]
    """The pymoo problem: to minimise a genome's PINAW and PIEE."""

    def __init__(self, scorer: Scorer) -> None:
        super().__init__(n_var=scorer.networks.gene_count, n_obj=2, xl=-GENE_LIMIT, xu=GENE_LIMIT)
        self._scorer = scorer

    def _evaluate(self, genomes: Floats, out: dict[str, Floats], *_: Any, **__: Any) -> None:
        out["F"] = self._scorer(torch.tensor(genomes))[:, :2]


class _GivenPopulation(Sampling):  # type: ignore[misc]
    """A pymoo sampling that returns a given first population."""

    def __init__(self, genomes: Tensor) -> None:
        super().__init__()
        self._genomes = genomes

    def _do(self, *_: Any, **__: Any) -> Floats:
        return self._genomes.double().numpy()
