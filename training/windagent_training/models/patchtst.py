"""PatchTST, as in Zhang (2025)."""

import torch
from torch import Tensor, nn

from windagent.config.model import FEATURE_GROUPS
from windagent_training.features.sequence import SequenceEncoder
from windagent_training.models.attention import self_attention_layers
from windagent_training.models.layers import Embedding
from windagent_training.models.sequence import REGULARISED, SequenceModel
from windagent_training.options import Options

_PATCH_STEPS = 8
_STRIDE_STEPS = 4


class PatchTst(SequenceModel):
    """A PatchTST model: a Transformer whose tokens are overlapping patches of all channels.

    The tokens' mean goes into a linear layer.
    """

    DEFAULTS = REGULARISED.but(layers=2, features=FEATURE_GROUPS)

    def build(self, inputs: SequenceEncoder, options: Options) -> nn.Module:
        patches = _Patches(inputs.steps)
        return nn.Sequential(
            patches,
            Embedding(patches.steps * inputs.size, len(patches.starts), options.width),
            self_attention_layers(options),
            _MeanToken(),
            nn.LayerNorm(options.width),
            self.head(options.width),
        )


class _Patches(nn.Module):
    """A layer that cuts [batch, step, channel] into patches, [batch, patch, step · channel].

    The last patch ends at the origin.
    """

    def __init__(self, context: int) -> None:
        super().__init__()
        self.steps = min(_PATCH_STEPS, context)
        self.starts = range(context - self.steps, -1, -_STRIDE_STEPS)[::-1]

    def forward(self, sequence: Tensor) -> Tensor:
        patches = [sequence[:, start : start + self.steps] for start in self.starts]
        return torch.stack(patches, dim=1).flatten(2)


class _MeanToken(nn.Module):
    """A layer that takes the mean over tokens."""

    def forward(self, tokens: Tensor) -> Tensor:
        return tokens.mean(1)
