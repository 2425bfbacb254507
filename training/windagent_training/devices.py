"""The choice of the torch device that training runs on."""

import torch

from windagent.errors import ConfigError


def choose_device(name: str) -> torch.device:
    """The device for `auto`, `cpu`, `cuda` or `cuda:N`."""
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    present = ["cpu", *(f"cuda:{index}" for index in range(torch.cuda.device_count()))]
    if name not in present and f"{name}:0" not in present:
        raise ConfigError(f"there is no device '{name}'; choose from auto, {', '.join(present)}")
    return torch.device(name)
