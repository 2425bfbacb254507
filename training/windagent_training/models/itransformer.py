"""iTransformer, as in Zhang (2025)."""

from torch import Tensor, nn

from windagent.config.model import FEATURE_GROUPS
from windagent_training.features.sequence import SequenceEncoder
from windagent_training.models.attention import Block, DotProductAttention, self_attention_layers
from windagent_training.models.layers import Embedding
from windagent_training.models.sequence import SMALL, SequenceModel
from windagent_training.options import Options


class ITransformer(SequenceModel):
    """An iTransformer model: each channel's window is a token, and the target's is read out.

    A learnt vector marks each token, since a wind speed and a lag are not interchangeable.
    """

    DEFAULTS = SMALL.but(
        layers=2, heads=2, features=FEATURE_GROUPS, epochs=6, windows_per_epoch=6000, dropout=0
    )

    def build(self, inputs: SequenceEncoder, options: Options) -> nn.Module:
        return nn.Sequential(
            _Inverted(inputs, options), nn.LayerNorm(options.width), self.head(options.width)
        )


class _Inverted(nn.Module):
    """A Transformer encoder that attends across channels, and gives the target's token."""

    def __init__(self, inputs: SequenceEncoder, options: Options) -> None:
        super().__init__()
        self.embed = Embedding(inputs.steps, inputs.size, options.width)
        self.earlier = self_attention_layers(options.but(layers=options.layers - 1))
        self.last = Block(DotProductAttention(options), options)

    def forward(self, sequence: Tensor) -> Tensor:
        tokens = self.earlier(self.embed(sequence.transpose(1, 2)))
        # The last layer computes only the token that is read.
        target: Tensor = self.last(tokens[:, :1], self.last.norm(tokens))
        return target[:, 0]
