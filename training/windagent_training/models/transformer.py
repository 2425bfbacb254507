"""An encoder-decoder Transformer, as in Liu et al. (2025) and Ding et al. (2022)."""

from torch import Tensor, nn

from windagent_training.features.sequence import SequenceEncoder
from windagent_training.models.attention import Attention, Block, DotProductAttention
from windagent_training.models.layers import Embedding, LastStep
from windagent_training.models.sequence import SMALL, SequenceModel
from windagent_training.options import Options


class Transformer(SequenceModel):
    """A Transformer model: `layers` encoder layers, and one decoder layer for all leads at once."""

    DEFAULTS = SMALL.but(layers=2, heads=2, epochs=6, windows_per_epoch=12_000, dropout=0)

    def build(self, inputs: SequenceEncoder, options: Options) -> nn.Module:
        return nn.Sequential(
            Embedding(inputs.size, inputs.steps, options.width),
            *(Block(self.attention(options), options) for _ in range(options.layers)),
            _Decoder(self.attention(options), options),
            LastStep(),
            self.head(options.width),
        )

    def attention(self, options: Options) -> Attention:
        """One layer's attention."""
        return DotProductAttention(options)


class _Decoder(nn.Module):
    """A decoder layer whose one query, the origin's step, attends to all the encoded steps."""

    def __init__(self, attention: Attention, options: Options) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(options.width)
        self.block = Block(attention, options)

    def forward(self, encoded: Tensor) -> Tensor:
        decoded: Tensor = self.block(encoded[:, -1:], self.norm(encoded))
        return decoded
