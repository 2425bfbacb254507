"""Several small quantile networks, run as one batched product."""

import torch
from torch import Tensor, nn

from windagent_training.models.blend.knots import lead_basis, level_basis, level_knots

_MEMBERS_PER_DEPTH = 4
_INPUT_NOISE = 0.2
# Depth wins on long histories and overfits short ones, so the deep members are held tighter.
_SHALLOW_SPARSITY, _DEEP_SPARSITY = 1e-4, 4e-4


class Ensemble(nn.Module):
    """An ensemble of small quantile networks, from features to [member, batch, lead, level].

    Half the members have a second, residual layer.
    """

    lead_basis: Tensor
    level_basis: Tensor

    def __init__(self, inputs: int, horizon: int, *, width: int, dropout: float) -> None:
        super().__init__()
        self.register_buffer("lead_basis", lead_basis(horizon).T.contiguous(), persistent=False)
        self.register_buffer("level_basis", level_basis(), persistent=False)
        self.knots = (self.lead_basis.shape[1], len(self.level_basis))
        self.first = MemberLayers(2 * _MEMBERS_PER_DEPTH, inputs, width)
        self.second = MemberLayers(_MEMBERS_PER_DEPTH, width, width)
        self.last = MemberLayers(
            2 * _MEMBERS_PER_DEPTH, width, self.knots[0] * self.knots[1], gain=0.1
        )
        self.dropout = nn.Dropout(dropout)
        with torch.no_grad():  # start as persistence, with a plausible spread
            self.last.biases.copy_(0.7 * level_knots().repeat(self.knots[0]))

    def forward(self, features: Tensor) -> Tensor:
        inputs = features[None]
        if self.training:
            noise = torch.randn(2 * _MEMBERS_PER_DEPTH, *features.shape, device=features.device)
            inputs = inputs + _INPUT_NOISE * noise
        shallow, deep = nn.functional.gelu(self.first(inputs)).split(_MEMBERS_PER_DEPTH)
        hidden = torch.cat([shallow, deep + nn.functional.gelu(self.second(deep))])
        at_knots = self.last(self.dropout(hidden)).reshape(2 * _MEMBERS_PER_DEPTH, -1, *self.knots)
        by_lead = (at_knots.transpose(2, 3) @ self.lead_basis.T).transpose(2, 3)
        return by_lead @ self.level_basis  # type: ignore[no-any-return]

    def sparsity_penalty(self) -> Tensor:
        """A group lasso on each feature's weights, which switches off the useless ones."""
        shallow, deep = self.first.weights.norm(dim=2).sum(1).split(_MEMBERS_PER_DEPTH)
        return (_SHALLOW_SPARSITY * shallow.mean() + _DEEP_SPARSITY * deep.mean()) / 2  # type: ignore[no-any-return]


class MemberLayers(nn.Module):
    """One linear layer for each member."""

    def __init__(self, members: int, inputs: int, outputs: int, *, gain: float = 1) -> None:
        super().__init__()
        bound = gain / inputs**0.5
        self.weights = nn.Parameter(torch.empty(members, inputs, outputs).uniform_(-bound, bound))
        self.biases = nn.Parameter(torch.empty(members, 1, outputs).uniform_(-0.3, 0.3))

    def forward(self, inputs: Tensor, members: slice | None = None) -> Tensor:
        if members is not None:
            return inputs @ self.weights[members] + self.biases[members]
        return inputs @ self.weights + self.biases
