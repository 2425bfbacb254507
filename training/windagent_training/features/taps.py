"""Named linear summaries of a series. One matrix product gives them all, so the graph is small."""

from collections.abc import Mapping
from dataclasses import dataclass

import torch
from torch import Tensor, nn


@dataclass(frozen=True)
class Timeline:
    """A builder of linear filters over a series: values, changes and trailing means.

    The series has `length` steps, of which index `now` is the origin's. Steps beyond either end
    count as that end.
    """

    length: int
    now: int

    def at(self, step: int = 0) -> Tensor:
        """The value `step` steps after the origin."""
        weights = torch.zeros(self.length)
        weights[min(max(self.now + step, 0), self.length - 1)] = 1
        return weights

    def mean(self, steps: int) -> Tensor:
        """The mean of the last `steps` steps up to the origin."""
        count = min(max(steps, 1), self.now + 1)
        return torch.stack([self.at(-back) for back in range(count)]).mean(0)

    def changes(self, *lags: int) -> dict[str, Tensor]:
        """The value at the origin, less the value so many steps before."""
        return {f"change over {lag}": self.at() - self.at(-lag) for lag in lags}

    def anomalies(self, *widths: int) -> dict[str, Tensor]:
        """The value at the origin, less its trailing mean."""
        return {f"less mean of {width}": self.at() - self.mean(width) for width in widths}

    def means(self, *widths: int) -> dict[str, Tensor]:
        """Trailing means."""
        return {f"mean of {width}": self.mean(width) for width in widths}


class Taps(nn.Module):
    """A bank of named linear filters, from [batch, step] to [batch, summary]."""

    weights: Tensor

    def __init__(self, subject: str, summaries: Mapping[str, Tensor]) -> None:
        super().__init__()
        self.names = [f"{subject} {name}" for name in summaries]
        self.register_buffer("weights", torch.stack(list(summaries.values()), 1), persistent=False)

    def forward(self, series: Tensor) -> Tensor:
        return series @ self.weights
