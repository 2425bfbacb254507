"""The weights of the trees and the linear model beside the networks, at each lead."""

import torch
from torch import Tensor, nn

_PRIOR_WEIGHTS = (0.27, 0.06)
_PRIOR_DEVIATION = 0.12
_LARGEST_WEIGHT = 0.5


class Mixer(nn.Module):
    """The blend's mixing weights [lead, expert]. The networks have what is left of 1."""

    weights: Tensor

    def __init__(self, horizon: int) -> None:
        super().__init__()
        self.register_buffer("weights", torch.tensor(_PRIOR_WEIGHTS).repeat(horizon, 1))

    def fit(self, offsets: Tensor, errors: Tensor) -> None:
        """Regress the networks' `errors` [batch, lead] on the experts' `offsets` from them.

        A validation span holds few weather events, so the weights are drawn towards a prior.
        Errors at lead h overlap for about 2h origins, and count for that much less.
        """
        prior = torch.tensor(_PRIOR_WEIGHTS).to(offsets)
        for lead in range(len(self.weights)):
            known = ~errors[:, lead].isnan()
            inputs, targets = offsets[known, lead], errors[known, lead]
            noise = 2 * (lead + 1) * targets.square().mean().nan_to_num() + 1e-6
            gram = inputs.T @ inputs + noise / _PRIOR_DEVIATION**2 * torch.eye(len(prior)).to(prior)
            fitted = prior + torch.linalg.solve(gram, inputs.T @ (targets - inputs @ prior))
            self.weights[lead] = fitted.clamp(0, _LARGEST_WEIGHT)

    def forward(self, offsets: Tensor) -> Tensor:
        """How far the blend's mean lies from the networks'."""
        return (offsets * self.weights).sum(-1)
