"""The dense Synthesizer, as in Ding et al. (2022)."""

from torch import Tensor, nn

from windagent_training.models.attention import Attention
from windagent_training.models.transformer import Transformer
from windagent_training.options import Options


class Synthesizer(Transformer):
    """A Synthesizer model: a Transformer whose attention weights come from each query alone."""

    def attention(self, options: Options) -> Attention:
        return _DenseAttention(options)


class _DenseAttention(Attention):
    """Dense synthetic attention: softmax(ReLU(X W₁) W₂) V."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.synthesize = nn.Sequential(
            nn.Linear(options.width, options.width),
            nn.ReLU(),
            nn.Linear(options.width, options.heads * options.context),
        )

    def match(self, queries: Tensor, tokens: Tensor) -> Tensor:
        return self.by_head(self.synthesize(queries))
