"""The storage of a Pareto front's networks among a training run's attachments."""

import torch

from windagent.common.arrays import Floats
from windagent.errors import FormatError
from windagent.forecast.bundle.loading import disagreement
from windagent.forecast.windows import Windows
from windagent_training.intervals.network import BoundNetworks
from windagent_training.run import Run
from windagent_training.tensors import Tensors, as_arrays, as_tensors

OUTPUTS = ("lower", "upper")
_WEIGHTS, _OUTPUTS = "front", "front-outputs"
_CHECKED_WINDOWS = 8


@torch.no_grad()
def predict(networks: BoundNetworks, windows: Windows, member: int) -> dict[str, Floats]:
    """What the exported graph must give for these windows."""
    bounds = networks(torch.tensor(windows.history), torch.tensor([member]))
    return {name: bound.numpy() for name, bound in zip(OUTPUTS, bounds, strict=True)}


def attachments_of(networks: BoundNetworks, windows: Windows) -> dict[str, Tensors]:
    """The weights, and outputs that `networks_of` must reproduce."""
    return {_WEIGHTS: networks.state_dict(), _OUTPUTS: as_tensors(_example(networks, windows))}


def networks_of(run: Run) -> BoundNetworks:
    """A training run's Pareto front networks. Raises `FormatError` if they have changed."""
    front, full_scale = run.record.front, run.record.spec.target.full_scale
    assert front is not None
    networks = BoundNetworks(front.shape, full_scale, len(front.members))
    fix = "run `windagent intervals` again"
    try:
        networks.load_state_dict(run.attachments[_WEIGHTS])
        expected = as_arrays(run.attachments[_OUTPUTS])
    except (KeyError, RuntimeError) as error:
        raise FormatError(f"the run's front does not fit its record; {fix}") from error
    if fault := disagreement(_example(networks, run.windows), expected, full_scale):
        raise FormatError(f"the run's front no longer gives what it gave: {fault}; {fix}")
    return networks.eval()


def _example(networks: BoundNetworks, windows: Windows) -> dict[str, Floats]:
    return predict(networks, windows[:_CHECKED_WINDOWS], len(networks.genomes) // 2)
