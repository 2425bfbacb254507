"""The objectives of the search, scored for a whole population in one batched pass."""

import numpy as np
import torch
from pymoo.indicators.hv import HV
from torch import Tensor

from windagent.common.arrays import Floats
from windagent.evaluation.intervals import EDGE_SHARE
from windagent_training.intervals.network import BoundNetworks, Cases

# The largest tensor of a pass: it stays in a processor's cache, or keeps a GPU busy.
_MOST_VALUES_ON_CPU, _MOST_VALUES_ON_GPU = 2**19, 2**26


class Scorer:
    """A scorer that gives the PINAW, PIEE and PICP of genomes on fixed examples.

    Its memory does not grow with the number of examples.
    """

    def __init__(self, networks: BoundNetworks, cases: Cases) -> None:
        self.networks, self._cases = networks, cases
        known = cases.targets[~cases.targets.isnan()]
        self._count, self._range = len(known), float(known.max() - known.min()) or 1.0

    @torch.no_grad()
    def __call__(self, genomes: Tensor) -> Floats:
        """The three scores [member, score], pooled over leads."""
        shape, device = self.networks.shape, self._cases.anchors.device
        most = _MOST_VALUES_ON_CPU if device.type == "cpu" else _MOST_VALUES_ON_GPU
        size = max(16, most // (len(genomes) * max(4 * shape.hidden, 2 * len(shape.leads))))
        genomes = genomes.to(device, torch.float32)
        sums = torch.zeros(3, len(genomes), dtype=torch.float64, device=device)
        for start in range(0, len(self._cases), size):
            cases = self._cases[start : start + size]
            lower, upper = self.networks.bounds(genomes, cases.inputs, cases.anchors)
            known, targets = (~cases.targets.isnan()).float().flatten(), cases.targets.nan_to_num()
            outside = (targets - targets.clamp(lower, upper)).abs()
            for row, values in enumerate((upper - lower, outside, (outside <= EDGE_SHARE).float())):
                sums[row] += values.flatten(1) @ known
        return np.asarray(sums.T.cpu().numpy() / self._count / [self._range, self._range, 1])


def hypervolume(scores: Floats, reference: tuple[float, float] = (1, 1)) -> float:
    """The share of the box from (0, 0) to the reference (PINAW, PIEE) that the scores dominate."""
    return float(HV(ref_point=np.ones(2))(scores[:, :2] / reference))
