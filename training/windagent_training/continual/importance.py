"""Weight importances for MAS and EWC: how much each weight matters to a set of examples."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from windagent_training.examples import Examples
from windagent_training.fitting import Loss

Importances = dict[str, Tensor]
"""One value for each weight, under its parameter's name."""

MEASURED_EXAMPLES = 64
"""Each example costs a backward pass of its own, so callers measure on this many at most."""


def sensitivity(network: nn.Module, examples: Examples) -> Importances:
    """MAS's importance: Ω(i) = mean over examples of |∂‖f(x)‖₂ / ∂θᵢ|.

    The norm is over leads and levels. An ensemble takes the mean of its members' norms, as its
    loss is the mean of theirs.
    """

    def output_norm(example: Examples) -> Tensor:
        norms: Tensor = torch.linalg.vector_norm(network(example.features), dim=(-2, -1))
        return norms.mean()

    return _mean_over_gradients(network, output_norm, examples, torch.abs)


def fisher(network: nn.Module, loss: Loss, examples: Examples) -> Importances:
    """EWC's importance, the empirical Fisher information: F(i) = mean of (∂ loss / ∂θᵢ)²."""
    return _mean_over_gradients(network, loss, examples, torch.square)


def trainable(network: nn.Module) -> dict[str, nn.Parameter]:
    """The parameters that a round may move."""
    return {name: weights for name, weights in network.named_parameters() if weights.requires_grad}


def _mean_over_gradients(
    network: nn.Module, scalar: Loss, examples: Examples, size: Callable[[Tensor], Tensor]
) -> Importances:
    """The mean `size` of each example's own gradient, so that opposite ones cannot cancel.

    It is a plain loop, because `torch.func.vmap` has no rules for fused RNN and attention kernels.
    """
    parameters = trainable(network.eval())
    totals = {name: torch.zeros_like(weights) for name, weights in parameters.items()}
    # cuDNN's RNNs have no backward pass outside training mode.
    with torch.enable_grad(), torch.backends.cudnn.flags(enabled=False):
        for example in examples.batches(1):
            gradients = torch.autograd.grad(
                scalar(example), list(parameters.values()), materialize_grads=True
            )
            for total, gradient in zip(totals.values(), gradients, strict=True):
                total += size(gradient)
    return {name: total / len(examples) for name, total in totals.items()}
