"""Attention in plain tensor operations, which have second derivatives and export at any batch."""

from abc import ABC, abstractmethod

from torch import Tensor, nn

from windagent.errors import ConfigError
from windagent_training.options import Options


class Attention(nn.Module, ABC):
    """Multi-head attention of `queries` over `tokens`. A subclass says how they are matched."""

    def __init__(self, options: Options) -> None:
        super().__init__()
        if options.width % options.heads:
            raise ConfigError(
                f"model.width ({options.width}) must be a multiple of model.heads "
                f"({options.heads}); change one of them in the site file"
            )
        self.heads = options.heads
        self.value = nn.Linear(options.width, options.width)
        self.merge = nn.Linear(options.width, options.width)

    @abstractmethod
    def match(self, queries: Tensor, tokens: Tensor) -> Tensor:
        """The weights before the softmax: [batch, head, query, token]."""

    def by_head(self, tokens: Tensor) -> Tensor:
        """[batch, token, head · size] as [batch, head, token, size]."""
        count, width = tokens.shape[1:]
        return tokens.reshape(-1, count, self.heads, width // self.heads).transpose(1, 2)

    def forward(self, queries: Tensor, tokens: Tensor) -> Tensor:
        mixed = self.match(queries, tokens).softmax(-1) @ self.by_head(self.value(tokens))
        merged: Tensor = self.merge(mixed.transpose(1, 2).flatten(2))
        return merged


class DotProductAttention(Attention):
    """Scaled dot-product attention: softmax(Q Kᵀ / √d) V."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.query = nn.Linear(options.width, options.width)
        self.key = nn.Linear(options.width, options.width, bias=False)
        self.scale: float = (options.width // options.heads) ** -0.5

    def match(self, queries: Tensor, tokens: Tensor) -> Tensor:
        keys = self.by_head(self.key(tokens)).transpose(2, 3)
        return self.by_head(self.query(queries) * self.scale) @ keys


class Block(nn.Module):
    """A pre-norm Transformer layer: attention, then a feed-forward network, each residual."""

    def __init__(self, attention: Attention, options: Options) -> None:
        super().__init__()
        width = options.width
        self.attention = attention
        self.norm = nn.LayerNorm(width)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width)
        )
        self.dropout = nn.Dropout(options.dropout)

    def forward(self, tokens: Tensor, memory: Tensor | None = None) -> Tensor:
        """The tokens attend to `memory`, or else to each other."""
        normed = self.norm(tokens)
        tokens = tokens + self.dropout(self.attention(normed, normed if memory is None else memory))
        change: Tensor = self.dropout(self.feed_forward(tokens))
        return tokens + change


def self_attention_layers(options: Options) -> nn.Sequential:
    """A Transformer encoder of `options.layers` blocks."""
    blocks = (Block(DotProductAttention(options), options) for _ in range(options.layers))
    return nn.Sequential(*blocks)
