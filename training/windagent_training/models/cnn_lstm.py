"""A convolution over the wind inputs ahead of an LSTM, as in Ding et al. (2022)."""

import torch
from torch import Tensor, nn

from windagent_training.features.sequence import SequenceEncoder
from windagent_training.models.layers import LastStep, Recurrent
from windagent_training.models.sequence import REGULARISED, SequenceModel
from windagent_training.options import Options


class CnnLstm(SequenceModel):
    """A CNN-LSTM model: convolved and pooled wind inputs join the target's past at each step."""

    DEFAULTS = REGULARISED

    def build(self, inputs: SequenceEncoder, options: Options) -> nn.Module:
        filters = max(1, options.width // 2)
        return nn.Sequential(
            _ConvolveWind(inputs, filters),
            Recurrent(nn.LSTM, inputs.target_size + filters, options),
            LastStep(),
            self.head(options.width),
        )


class _ConvolveWind(nn.Module):
    """A layer that convolves and pools the wind inputs, and passes the target's channels on."""

    def __init__(self, inputs: SequenceEncoder, filters: int) -> None:
        super().__init__()
        self.target_size = inputs.target_size
        self.convolve = nn.Sequential(
            nn.Conv1d(inputs.size - inputs.target_size, filters, kernel_size=3, padding=1),
            nn.ReLU(),
            nn.AvgPool1d(kernel_size=3, stride=1, padding=1, count_include_pad=False),
        )

    def forward(self, sequence: Tensor) -> Tensor:
        wind = self.convolve(sequence[..., self.target_size :].transpose(1, 2)).transpose(1, 2)
        return torch.cat([sequence[..., : self.target_size], wind], dim=2)
