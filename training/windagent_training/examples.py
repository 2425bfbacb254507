"""Encoded windows with their targets: what a network is fitted on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor


@dataclass(frozen=True)
class Examples:
    """A set of training examples: encoded windows with their targets.

    It has `features` [example, ...], the target's last value `anchors` [example], and `targets`
    [example, lead]. Values are shares of full scale. A target is NaN where there is nothing to
    learn from.
    """

    features: Tensor
    anchors: Tensor
    targets: Tensor

    def __len__(self) -> int:
        return len(self.anchors)

    def __getitem__(self, rows: slice | Tensor) -> Self:
        return type(self)(self.features[rows], self.anchors[rows], self.targets[rows])

    @property
    def changes(self) -> Tensor:
        """The targets less the last known value."""
        return self.targets - self.anchors[:, None]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Several sets, end to end."""
        columns = zip(*((part.features, part.anchors, part.targets) for part in parts), strict=True)
        return cls(*(torch.cat(column) for column in columns))

    def batches(self, size: int) -> list[Self]:
        """Consecutive batches."""
        return [self[start : start + size] for start in range(0, len(self), size)]
