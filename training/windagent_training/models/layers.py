"""Small layers that several networks share."""

import torch
from torch import Tensor, nn

from windagent.forecast.distribution import LEVELS
from windagent_training.options import Options


class QuantileHead(nn.Linear):
    """A linear output layer that gives quantiles, from [batch, width] to [batch, lead, level].

    It starts as a logistic band around no change.
    """

    def __init__(self, width: int, horizon: int) -> None:
        super().__init__(width, horizon * len(LEVELS))
        self.horizon = horizon
        with torch.no_grad():
            self.weight.zero_()
            self.bias.copy_(0.4 * torch.tensor(LEVELS).logit().repeat(horizon))

    def forward(self, input: Tensor) -> Tensor:
        return super().forward(input).reshape(-1, self.horizon, len(LEVELS))


class Recurrent(nn.Module):
    """Stacked LSTM or GRU layers: [batch, step, size] to [batch, step, width]."""

    def __init__(self, kind: type[nn.LSTM | nn.GRU], size: int, options: Options) -> None:
        super().__init__()
        between = options.dropout if options.layers > 1 else 0
        self.cells = kind(size, options.width, options.layers, batch_first=True, dropout=between)

    def forward(self, sequence: Tensor) -> Tensor:
        states: Tensor = self.cells(sequence)[0]
        return states


class LastStep(nn.Module):
    """A layer that keeps only the last step: [batch, step, width] to [batch, width]."""

    def forward(self, sequence: Tensor) -> Tensor:
        return sequence[:, -1]


class Embedding(nn.Module):
    """A linear embedding of `count` tokens to `width`, plus a learnt vector for each position."""

    def __init__(self, size: int, count: int, width: int) -> None:
        super().__init__()
        self.project = nn.Linear(size, width)
        self.positions = nn.Parameter(0.2 * torch.randn(count, width))

    def forward(self, tokens: Tensor) -> Tensor:
        projected: Tensor = self.project(tokens)
        return projected + self.positions
