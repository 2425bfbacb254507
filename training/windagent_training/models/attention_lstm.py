"""An LSTM with self-attention, as in Zhang (2025)."""

from torch import Tensor, nn

from windagent.config.model import FEATURE_GROUPS
from windagent_training.features.sequence import SequenceEncoder
from windagent_training.models.attention import DotProductAttention
from windagent_training.models.layers import QuantileHead, Recurrent
from windagent_training.models.sequence import REGULARISED, SequenceModel
from windagent_training.options import Options

_SHORTCUT_GAIN = 0.1


class AttentionLstm(SequenceModel):
    """An LSTM with self-attention over its states.

    The last state attends to all states, and goes into an MLP. The last input bypasses both.
    """

    DEFAULTS = REGULARISED.but(layers=2, features=FEATURE_GROUPS)

    def build(self, inputs: SequenceEncoder, options: Options) -> nn.Module:
        return _Network(inputs.size, self.spec.horizon, options)


class _Network(nn.Module):
    """The network of `AttentionLstm`: an LSTM, attention, an MLP and a linear shortcut."""

    def __init__(self, size: int, horizon: int, options: Options) -> None:
        super().__init__()
        width = options.width
        self.recurrent = Recurrent(nn.LSTM, size, options)
        self.attention = DotProductAttention(options)
        self.mlp = nn.Sequential(
            nn.LayerNorm(width),
            nn.Linear(width, 2 * width),
            nn.ReLU(),
            nn.Dropout(options.dropout),
            nn.Linear(2 * width, width),
            nn.ReLU(),
            QuantileHead(width, horizon),
        )
        self.shortcut = nn.Linear(size, horizon, bias=False)
        nn.init.zeros_(self.shortcut.weight)

    def forward(self, sequence: Tensor) -> Tensor:
        states = self.recurrent(sequence)
        last = states[:, -1] + self.attention(states[:, -1:], states)[:, 0]
        shortcut: Tensor = _SHORTCUT_GAIN * self.shortcut(sequence[:, -1])
        changes: Tensor = self.mlp(last)
        return changes + shortcut[..., None]
