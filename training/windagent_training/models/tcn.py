"""A temporal convolutional network, as in Liu et al. (2025)."""

from torch import Tensor, nn

from windagent_training.features.sequence import SequenceEncoder
from windagent_training.models.layers import LastStep
from windagent_training.models.sequence import SequenceModel
from windagent_training.options import Options


class Tcn(SequenceModel):
    """A temporal convolutional network of causal, dilated, residual blocks.

    It has as many as it takes to reach over the whole context.
    """

    def build(self, inputs: SequenceEncoder, options: Options) -> nn.Module:
        depth = max(options.layers, (inputs.steps - 1).bit_length())
        return nn.Sequential(
            nn.Linear(inputs.size, options.width),
            *(_DilatedBlock(options) for _ in range(depth)),
            LastStep(),
            self.head(options.width),
        )


class _DilatedBlock(nn.Module):
    """A causal convolution of kernel 2 and a pointwise one, added to their input.

    Only the last step is read out, and it needs every second output of each block. So a block
    computes those alone, which doubles the next one's dilation at half the cost.
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.earlier = nn.Linear(options.width, options.width, bias=False)
        self.later = nn.Linear(options.width, options.width)
        self.mix = nn.Sequential(
            nn.ReLU(), nn.Dropout(options.dropout), nn.Linear(options.width, options.width)
        )

    def forward(self, sequence: Tensor) -> Tensor:
        if sequence.shape[1] % 2:
            sequence = nn.functional.pad(sequence, (0, 0, 1, 0))
        earlier, later = sequence[:, 0::2], sequence[:, 1::2]
        change: Tensor = self.mix(self.earlier(earlier) + self.later(later))
        return later + change
