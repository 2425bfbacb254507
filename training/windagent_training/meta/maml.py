"""MAML's two losses (Ding et al., 2022), as functions of a network's weights."""

import torch
from torch import Tensor
from torch.func import functional_call, grad

from windagent_training.examples import Examples
from windagent_training.models.base import Model

Weights = dict[str, Tensor]

INNER_STEPS = 2


def loss_at(weights: Weights, model: Model, batch: Examples) -> Tensor:
    """The model's loss, if its network had these weights."""
    with torch.backends.cudnn.flags(enabled=False):  # its RNNs have no second derivative
        return model.loss_of(functional_call(model.network, weights, (batch.features,)), batch)


def descend(
    weights: Weights, model: Model, support: Examples, rate: float, *, second_order: bool = False
) -> Weights:
    """The inner loop: θ' = θ - rate · ∇L(support), `INNER_STEPS` times.

    Without `second_order` the slopes count as constants, so that ∂θ'/∂θ is the identity.
    """
    for _ in range(INNER_STEPS):
        at = weights if second_order else {name: own.detach() for name, own in weights.items()}
        slopes = grad(loss_at)(at, model, support)
        weights = {name: own - rate * slopes[name] for name, own in weights.items()}
    return weights


def outer_loss(
    weights: Weights,
    model: Model,
    support: Examples,
    query: Examples,
    rate: float,
    *,
    second_order: bool,
) -> Tensor:
    """The query's loss after the inner loop on the support, which has no dropout, as in `adapt`."""
    was_training = model.training
    moved = descend(weights, model.eval(), support, rate, second_order=second_order)
    return loss_at(moved, model.train(was_training), query)
