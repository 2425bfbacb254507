"""AdamW and its schedule. The class in `torch.optim` takes seconds to import its compiler."""

import math
from collections.abc import Iterable

import torch
from torch import Tensor
from torch.optim.adamw import adamw


class AdamW:
    """The steps of `torch.optim.AdamW(fused=True)`, to the last bit, without that import."""

    def __init__(
        self, parameters: Iterable[Tensor], weight_decay: float, *, second_decay: float = 0.999
    ) -> None:
        self._weight_decay, self._second_decay = weight_decay, second_decay
        self._states = [
            (each, torch.zeros_like(each), torch.zeros_like(each), each.new_zeros(()))
            for each in parameters
        ]

    def zero_grad(self) -> None:
        """Forget the gradients."""
        for parameter, *_ in self._states:
            parameter.grad = None

    @torch.no_grad()
    def step(self, learning_rate: float) -> None:
        """Move each parameter that has a gradient."""
        rows = [(each.grad, each, *rest) for each, *rest in self._states if each.grad is not None]
        gradients, parameters, means, squares, counts = map(list, zip(*rows, strict=True))
        adamw(
            parameters,
            gradients,
            means,
            squares,
            [],
            counts,
            fused=True,
            amsgrad=False,
            beta1=0.9,
            beta2=self._second_decay,
            lr=learning_rate,
            weight_decay=self._weight_decay,
            eps=1e-8,
            maximize=False,
        )


def cosine(done_share: float) -> float:
    """The share of the full learning rate: a short warm-up, then half a cosine."""
    return min(0.1 + done_share / 0.05, 1) * (1 + math.cos(math.pi * done_share)) / 2
