"""An LSTM encoder and decoder with additive attention, as in Ding et al. (2022)."""

import torch
from torch import Tensor, nn

from windagent_training.features.sequence import SequenceEncoder
from windagent_training.models.layers import Recurrent
from windagent_training.models.sequence import REGULARISED, SequenceModel
from windagent_training.options import Options


class Seq2Seq(SequenceModel):
    """A sequence-to-sequence LSTM model with additive attention.

    The encoder reads the wind and the coming weather; the decoder reads the target's past.
    """

    DEFAULTS = REGULARISED

    def build(self, inputs: SequenceEncoder, options: Options) -> nn.Module:
        return nn.Sequential(_EncoderDecoder(inputs, options), self.head(2 * options.width))


class _EncoderDecoder(nn.Module):
    """An LSTM encoder and decoder with additive attention.

    It gives the decoder's last state s, and the encoder's states h weighted by vᵀ tanh(Ws + Uh).
    """

    def __init__(self, inputs: SequenceEncoder, options: Options) -> None:
        super().__init__()
        width, self.target_size = options.width, inputs.target_size
        self.encoder = Recurrent(nn.LSTM, inputs.size - inputs.target_size, options)
        self.decoder = Recurrent(nn.LSTM, inputs.target_size, options)
        self.w = nn.Linear(width, width)
        self.u = nn.Linear(width, width, bias=False)
        self.v = nn.Linear(width, 1, bias=False)

    def forward(self, sequence: Tensor) -> Tensor:
        encoded, memory = self.encoder.cells(sequence[..., self.target_size :])
        state = self.decoder.cells(sequence[..., : self.target_size], memory)[0][:, -1]
        weights = self.v(torch.tanh(self.w(state)[:, None] + self.u(encoded))).softmax(1)
        return torch.cat([state, (weights * encoded).sum(1)], dim=1)
