"""The conversion of named arrays to the tensors that a training run stores, and back."""

from collections.abc import Mapping

import numpy as np
import torch

Tensors = dict[str, torch.Tensor]


def as_tensors(arrays: Mapping[str, np.ndarray]) -> Tensors:
    """A copy of each array."""
    return {name: torch.tensor(array) for name, array in arrays.items()}


def as_arrays(tensors: Mapping[str, torch.Tensor]) -> dict[str, np.ndarray]:
    """A view of each tensor, which must be on the CPU."""
    return {name: tensor.numpy() for name, tensor in tensors.items()}
