"""A population of small LSTMs that give bounds. A member's weights are one row: its genome."""

import math
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor, nn

from windagent.forecast.bundle.pareto_front import FrontShape
from windagent_training.features.blocks import fill_gaps

GENE_LIMIT = 4.0
"""Every weight lies within this of zero."""

OUTPUT_GAIN = 2.0
"""With it, one gene alone takes a width from next to nothing to all of full scale."""

_CHANGES_A_STEP = 4
_INPUTS_A_STEP = _CHANGES_A_STEP + 3
_LARGEST_CHANGE = 6.0
_LARGEST_LOG_WIDTH = 10.0


@dataclass(frozen=True)
class Cases:
    """A set of training examples for the interval networks.

    It has `inputs` [step, input, origin], last values [origin] and `targets` [lead, origin]. Values
    are shares of full scale, and a target may be NaN. Origins come last, so that each gate of each
    member is one stretch of memory.
    """

    inputs: Tensor
    anchors: Tensor
    targets: Tensor

    def __len__(self) -> int:
        return len(self.anchors)

    def __getitem__(self, origins: slice | Tensor) -> Self:
        parts = (self.inputs, self.anchors, self.targets)
        return type(self)(*(part[..., origins].contiguous() for part in parts))


class BoundNetworks(nn.Module):
    """A population of small LSTMs, each of which gives a lower and an upper bound.

    It holds the scaling that all members share, and the `genomes` of those that were kept.
    """

    usual_step: Tensor
    usual_changes: Tensor
    genomes: Tensor

    def __init__(self, shape: FrontShape, full_scale: float, member_count: int = 0) -> None:
        super().__init__()
        self.shape, self.full_scale = shape, full_scale
        gates, outputs = 4 * shape.hidden, 2 * len(shape.leads)
        self._layers = [
            (gates, _INPUTS_A_STEP),
            (gates, shape.hidden),
            (outputs, shape.hidden),
            (outputs, 1),
            (1, 1),
        ]
        self.gene_count = sum(map(math.prod, self._layers))
        self.register_buffer("usual_step", torch.ones(1))
        self.register_buffer("usual_changes", torch.ones(len(shape.leads), 1))
        self.register_buffer("genomes", torch.zeros(member_count, self.gene_count))

    def forward(self, history: Tensor, member: Tensor) -> tuple[Tensor, Tensor]:
        """The exported graph: one member's lower and upper [batch, lead], in the target's unit."""
        lower, upper = self.bounds(self.genomes[member], *self.encode(self.recent(history)))
        return lower[0].T * self.full_scale, upper[0].T * self.full_scale

    def recent(self, history: Tensor) -> Tensor:
        """The target's last `lags` values [origin, lag] as shares, with gaps filled."""
        values = fill_gaps(history[:, -self.shape.lags :, 0]) / self.full_scale
        return torch.where(values.isnan(), 0.0, values).clamp(0, 1)

    def fit_scaling(self, recent: Tensor, targets: Tensor) -> None:
        """Take the usual change over a step, and up to each lead, from the training span."""
        self.usual_step.copy_(recent.diff().square().mean().sqrt().clamp(min=1e-4))
        squares = (targets - recent[:, -1]).square().nanmean(1, keepdim=True)
        self.usual_changes.copy_(squares.sqrt().clamp(min=1e-4))

    def encode(self, recent: Tensor) -> tuple[Tensor, Tensor]:
        """The inputs and the last values.

        Each step of the LSTM reads four changes, their mean size, the level and a constant.
        One change a step would cost four times as much.
        """
        step_count = math.ceil((self.shape.lags - 1) / _CHANGES_A_STEP)
        padding = [recent[:, :1]] * (step_count * _CHANGES_A_STEP + 1 - self.shape.lags)
        values = torch.cat([*padding, recent], dim=1).T
        changes = ((values[1:] - values[:-1]) / self.usual_step).clamp(
            -_LARGEST_CHANGE, _LARGEST_CHANGE
        )
        changes = changes.reshape(step_count, _CHANGES_A_STEP, -1) / 2
        first, *others = changes.abs().split(1, dim=1)
        sizes = sum(others, first) / _CHANGES_A_STEP  # a reduction's last bit depends on the batch
        levels = 2 * values[_CHANGES_A_STEP::_CHANGES_A_STEP, None].sqrt() - 1
        return torch.cat([changes, sizes, levels, torch.ones_like(levels)], dim=1), values[-1]

    def centres_and_radii(
        self, genomes: Tensor, inputs: Tensor, anchors: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The middle and half the width of each interval: [member, lead, origin]."""
        genes = genomes.split([math.prod(layer) for layer in self._layers], dim=1)
        feed, recurrent, head, bias, log_scale = (
            part.reshape(-1, *layer) for part, layer in zip(genes, self._layers, strict=True)
        )
        size, hidden, cell = self.shape.hidden, None, None
        for step in inputs.unbind():
            gates = feed @ step
            if hidden is not None:
                gates = torch.baddbmm(gates, recurrent, hidden)
            # tanh(x) = 2 sigmoid(2x) - 1, and the sigmoid is several times faster.
            input_gate, forget_gate, output_gate, candidate = gates.sigmoid().split(size, dim=1)
            update = input_gate * (4 * candidate - 2)
            cell = update if cell is None else torch.addcmul(update, forget_gate, cell)
            hidden = output_gate * (2 * cell.sigmoid() - 1)
        assert hidden is not None
        outputs = OUTPUT_GAIN * torch.baddbmm(bias, head, hidden)
        shifts, log_radii = outputs.split(len(self.shape.leads), dim=1)
        log_radii = log_radii + OUTPUT_GAIN * log_scale
        radii = log_radii.clamp(-_LARGEST_LOG_WIDTH, _LARGEST_LOG_WIDTH).exp()
        return anchors + shifts * self.usual_changes, radii * self.usual_changes

    def bounds(self, genomes: Tensor, inputs: Tensor, anchors: Tensor) -> tuple[Tensor, Tensor]:
        """Lower and upper [member, lead, origin]. A radius is positive, so they never cross."""
        centres, radii = self.centres_and_radii(genomes, inputs, anchors)
        return (centres - radii).clamp(0, 1), (centres + radii).clamp(0, 1)

    def width_genes(self, genomes: Tensor) -> tuple[Tensor, Tensor]:
        """Views of the genes that scale each lead's width [member, lead], and all [member].

        Members differ in the one for all. Otherwise a child of a narrow and a wide parent would
        be narrow at some leads and wide at others.
        """
        return genomes[:, -len(self.shape.leads) - 1 : -1], genomes[:, -1]
