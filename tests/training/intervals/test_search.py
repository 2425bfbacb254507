from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
import torch

from tests.support.observations import with_signal
from windagent.errors import DataError
from windagent.evaluation.intervals import interval_scores
from windagent.forecast.bundle.pareto_front import FrontShape
from windagent.forecast.spec import ModelSpec
from windagent_training.datasets import Dataset
from windagent_training.intervals import objectives, optimisers, preparation
from windagent_training.intervals.network import GENE_LIMIT, BoundNetworks
from windagent_training.intervals.objectives import Scorer, hypervolume
from windagent_training.intervals.optimisers import OPTIMISERS, evolve, learn_from_elites
from windagent_training.intervals.search import Search, cases_of, find_front
from windagent_training.intervals.seeding import random_genomes


@pytest.fixture(scope="module")
def dataset(farm):
    return Dataset.of(farm.config, ModelSpec.for_site(farm.config, context=24), farm.history)[:400]


@pytest.fixture(scope="module")
def networks():
    return BoundNetworks(FrontShape(leads=(1, 3), lags=7, hidden=3), 1.0)


@pytest.fixture(scope="module")
def cases(networks, dataset):
    networks.full_scale = dataset.spec.target.full_scale
    return cases_of(networks, dataset, fit_scaling=True)


def test_no_genome_can_cross_its_bounds(networks, cases):
    genomes = GENE_LIMIT * random_genomes(networks, 200, np.random.default_rng(0))
    lower, upper = networks.bounds(
        torch.cat([genomes, genomes.sign() * 4]), cases.inputs, cases.anchors
    )
    assert ((lower >= 0) & (lower <= upper) & (upper <= 1)).all()


def test_the_batched_pass_in_small_pieces_gives_each_members_own_scores(
    networks, cases, monkeypatch
):
    monkeypatch.setattr(objectives, "_MOST_VALUES_ON_CPU", 2000)
    cases = cases[torch.arange(len(cases))]
    cases.targets[0, ::7] = np.nan
    genomes = random_genomes(networks, 5, np.random.default_rng(1))
    for genome, found in zip(genomes, Scorer(networks, cases)(genomes), strict=True):
        bounds = (b[0].numpy() for b in networks.bounds(genome[None], cases.inputs, cases.anchors))
        own = interval_scores(*bounds, cases.targets.numpy(), coverage=0.9, full_scale=1)
        assert found == pytest.approx([own["pinaw"], own["piee"], own["picp"]], rel=1e-4)


@pytest.mark.parametrize("name", OPTIMISERS)
def test_each_optimiser_gains_on_the_same_budget_and_repeats(networks, cases, name):
    counts = []

    class Counting(Scorer):
        def __call__(self, genomes):
            counts.append(len(genomes))
            return super().__call__(genomes)

    first = random_genomes(networks, 12, np.random.default_rng(0))
    last = evolve(name, Counting(networks, cases), first, 15, seed=3)
    assert sum(counts) == 12 * (15 + (name == "mopso"))  # it scores the first population twice
    scorer = Scorer(networks, cases)
    assert hypervolume(scorer(last)) > hypervolume(scorer(first))
    assert torch.equal(last, evolve(name, scorer, first, 15, seed=3))


def test_learners_move_towards_elites_drawn_by_crowding():
    genomes = np.r_[np.eye(3), np.zeros((997, 3))]
    ranks, crowding = np.r_[0, 0, 0, np.ones(997)], np.r_[np.inf, 0.1, 0.3, np.ones(997)]
    moved = learn_from_elites(genomes, ranks, crowding, 4000, np.random.default_rng(0))
    assert ((moved >= 0) & (moved <= 1)).all()
    assert (moved > 0).mean(axis=0) == pytest.approx([3 / 7, 1 / 7, 3 / 7], abs=0.03)
    assert moved.sum(axis=1).mean() == pytest.approx(0.5, abs=0.03)


def test_hypervolume_is_a_share_of_the_reference_box():
    front = np.array([[0.1, 0.2], [0.2, 0.1], [0.5, 0.0]])
    assert hypervolume(front) == pytest.approx(0.1 * 0.8 + 0.3 * 0.9 + 0.5)
    assert hypervolume(front, (0.4, 0.4)) == pytest.approx((0.1 * 0.2 + 0.2 * 0.3) / 0.16)


def test_the_input_length_of_an_autoregression_is_its_order():
    values = np.random.default_rng(2).normal(size=5000)
    for step in range(3, len(values)):
        values[step] += 0.5 * values[step - 1] + 0.3 * values[step - 3]
    assert preparation.partial_autocorrelations(values, 3)[2] == pytest.approx(0.3, abs=0.03)
    assert preparation.significant_lags(values, 20) == 3
    assert preparation.significant_lags(np.zeros(100), 20) == preparation.FEWEST_LAGS


def test_the_filter_takes_spikes_and_leaves_full_power():
    shares = np.random.default_rng(0).uniform(0.04, 0.06, 3000)
    shares[500:520] = shares[900] = 1
    shares[510], shares[2000], shares[2500] = 0, 0.7, np.nan
    assert np.nanmean(shares) + 3 * np.nanstd(shares) < 1
    assert preparation.outliers(shares).nonzero()[0].tolist() == [510, 2000]


def test_the_papers_options_work_together(dataset):
    search = Search((2,), "insga2", "random", 6, 2, "auto", "auto", three_sigma=True)
    training, validation = dataset.split(0.3)
    networks, scores = find_front(training, validation, search, torch.device("cpu"))
    assert (np.diff(scores[:, 0]) > 0).all()
    assert (np.diff(scores[:, 1]) < 0).all()
    for hidden in (1, 8, 30):
        fixed = Search(**vars(search) | {"hidden": hidden, "lags": networks.shape.lags})
        other = find_front(training, validation, fixed, torch.device("cpu"))[1]
        assert hypervolume(other) <= hypervolume(scores)


def test_a_flat_validation_span_is_refused(dataset):
    outage = replace(dataset, targets=np.zeros_like(dataset.targets))
    with pytest.raises(DataError, match="hardly moves"):
        find_front(dataset, outage, Search(), torch.device("cpu"))


@pytest.mark.parametrize(("name", "learns"), [("insga2", True), ("nsga2", False)])
def test_only_insga2_learns_from_elites(networks, cases, name, learns):
    first = random_genomes(networks, 8, np.random.default_rng(0))
    with patch.object(optimisers, "learn_from_elites", wraps=learn_from_elites) as learning:
        evolve(name, Scorer(networks, cases), first, 2, seed=0)
    assert learning.called == learns


def test_a_spike_is_neither_an_origin_nor_a_target(farm, dataset):
    spike_s = dataset.origins_s[200]
    calm = with_signal(
        farm.history, "power", lambda _, t: np.where(t == spike_s, 35, 5 + t % 7 / 9)
    )
    kept = preparation.without_outliers(Dataset.of(farm.config, dataset.spec, calm))
    assert spike_s not in kept.origins_s
    assert np.nanmax(kept.targets) < 0.1
