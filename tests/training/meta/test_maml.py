"""MAML's gradient, and the tasks that it is taken on."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tests.support.farms import site_config
from tests.support.learnable import learnable_site
from windagent.forecast.spec import ModelSpec
from windagent.history.load import load_history
from windagent_training.datasets import Dataset
from windagent_training.examples import Examples
from windagent_training.meta.maml import INNER_STEPS, descend, outer_loss
from windagent_training.meta.tasks import Task
from windagent_training.models import MODELS

NETWORKS = ["seq2seq", "cnn-lstm", "transformer", "synthesizer", "default"]
RATE = 0.3
NUDGE = 1e-6


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return learnable_site(tmp_path_factory.mktemp("learnable"), days=3)


def small_task(site, name, loss):
    """A model with random weights, a support and a query, all in double precision."""
    torch.manual_seed(0)
    options = MODELS[name].DEFAULTS.but(width=8, heads=2, loss=loss)
    options = options if name == "default" else options.but(context=6)
    model = MODELS[name](ModelSpec.for_site(site, context=options.window_steps), options)
    span = Dataset.of(site, model.spec, load_history(site))
    model.fit_statistics(span)
    batches = [model.encode(span[first : first + 12]) for first in (120, 200)]
    support, query = (
        Examples(each.features.double(), each.anchors.double(), each.targets.double())
        for each in batches
    )
    for weight in model.double().network.parameters():
        torch.nn.init.normal_(weight, std=0.2)
    return model.eval(), support, query


@pytest.mark.parametrize("loss", ["pinball", "mse"])
@pytest.mark.parametrize("name", NETWORKS)
def test_only_the_second_order_gradient_is_that_of_finite_differences(site, name, loss):
    model, support, query = small_task(site, name, loss)
    weights = dict(model.network.named_parameters())
    direction = {key: torch.randn_like(weight) for key, weight in weights.items()}

    def nudged(by):
        moved = {key: weight.detach() + by * direction[key] for key, weight in weights.items()}
        return outer_loss(moved, model, support, query, RATE, second_order=False).item()

    def slope(second_order):
        loss = outer_loss(weights, model, support, query, RATE, second_order=second_order)
        slopes = torch.autograd.grad(loss, list(weights.values()))
        return sum((a * b).sum() for a, b in zip(slopes, direction.values(), strict=True)).item()

    measured = (nudged(NUDGE) - nudged(-NUDGE)) / (2 * NUDGE)
    assert slope(second_order=True) == pytest.approx(measured, rel=1e-6)
    assert slope(second_order=False) != pytest.approx(measured, rel=1e-4)


def test_the_inner_loop_is_plain_gradient_descent(site):
    model, support, _ = small_task(site, "seq2seq", "pinball")
    before = {key: weight.detach().clone() for key, weight in model.network.named_parameters()}
    after = descend(before, model, support, RATE)

    optimiser = torch.optim.SGD(model.network.parameters(), lr=RATE)
    for _ in range(INNER_STEPS):
        optimiser.zero_grad()
        model.loss(support).backward()
        optimiser.step()
    torch.testing.assert_close(after, dict(model.network.named_parameters()))


@given(
    count=st.integers(48, 3000),
    horizon=st.integers(1, 16),
    position=st.floats(0, 1),
    seed=st.integers(0, 99),
)
def test_support_and_query_share_no_target(count, horizon, position, seed):
    config, random = site_config(forecast={"horizon": horizon}), np.random.default_rng(seed)
    spec = ModelSpec.for_site(config, context=4)
    origins_s = spec.step_s * np.cumsum(random.choice([1, 30], count, p=[0.99, 0.01]))
    farm = Dataset(spec, origins_s, np.zeros((count, horizon)), config, None)

    task = Task.at(farm, position)
    assert len(task.support) == min(7 * 96, count // 3)
    for each in (task, task.sampled(20, 30, random)):
        support, query = (spec.lead_ends_s(s.origins_s) for s in (each.support, each.query))
        assert len(query) > 0
        assert not np.isin(support, query).any()
