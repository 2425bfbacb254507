"""The multi-channel LSTM-CNN of Xiu, Su and Su, with and without its convolution."""

import torch
from torch import Tensor, nn

from windagent_training.features.sequence import SequenceEncoder
from windagent_training.models.layers import Recurrent
from windagent_training.models.sequence import REGULARISED, SequenceModel
from windagent_training.options import Options


class McLstmCnn(SequenceModel):
    """A multi-channel LSTM-CNN model.

    The channels' outputs form a signal for a convolution, max pooling and a linear layer.
    """

    DEFAULTS = REGULARISED.but(context=10, width=16, windows_per_epoch=12_000)

    def build(self, inputs: SequenceEncoder, options: Options) -> nn.Module:
        pooled_count = (inputs.steps - 2) // 2
        return nn.Sequential(
            _Channels(inputs, options),
            nn.Conv1d(options.width, options.width, kernel_size=2),
            nn.ReLU(),
            nn.MaxPool1d(2),
            nn.Flatten(),
            self.head(options.width * pooled_count),
        )


class McLstm(SequenceModel):
    """A multi-channel LSTM model, whose channels' outputs go straight into a linear layer."""

    DEFAULTS = McLstmCnn.DEFAULTS

    def build(self, inputs: SequenceEncoder, options: Options) -> nn.Module:
        head = self.head(options.width * (inputs.steps - 1))
        return nn.Sequential(_Channels(inputs, options), nn.Flatten(), head)


class _Channels(nn.Module):
    """Parallel LSTMs over windows of rising length, which give [batch, width, channel].

    Channel k, from 1, is an LSTM over the last k + 1 steps.
    """

    def __init__(self, inputs: SequenceEncoder, options: Options) -> None:
        super().__init__()
        self.lstms = nn.ModuleList(
            Recurrent(nn.LSTM, inputs.size, options) for _ in range(inputs.steps - 1)
        )

    def forward(self, sequence: Tensor) -> Tensor:
        states = [lstm(sequence[:, -steps:])[:, -1] for steps, lstm in enumerate(self.lstms, 2)]
        return torch.stack(states, dim=2)
