"""An LSTM, as in Liu et al. (2025)."""

from torch import nn

from windagent_training.features.sequence import SequenceEncoder
from windagent_training.models.layers import LastStep, Recurrent
from windagent_training.models.sequence import SequenceModel
from windagent_training.options import Options


class Lstm(SequenceModel):
    """An LSTM model, whose last state goes into a linear layer."""

    CELL: type[nn.LSTM | nn.GRU] = nn.LSTM

    def build(self, inputs: SequenceEncoder, options: Options) -> nn.Module:
        return nn.Sequential(
            Recurrent(self.CELL, inputs.size, options), LastStep(), self.head(options.width)
        )
