"""The base class and the default settings of the published sequence networks."""

from abc import ABC, abstractmethod

import numpy as np
from torch import nn

from windagent.forecast.spec import ModelSpec
from windagent_training.datasets import Span
from windagent_training.features.sequence import SequenceEncoder
from windagent_training.models.base import Model
from windagent_training.models.layers import QuantileHead
from windagent_training.options import Options

SMALL = Options(context=16, width=32, epochs=8, patience=3)
"""Settings that suit two cores. Each network departs from them where it must."""

REGULARISED = SMALL.but(learning_rate=1e-3, weight_decay=1.0)
"""For networks that would otherwise overfit within their first pass."""

_MOST_ENCODED_BYTES = 400_000_000


class SequenceModel(Model, ABC):
    """A model whose network reads the sequence encoder's output. A subclass gives `build`."""

    DEFAULTS = SMALL

    encoder: SequenceEncoder

    def __init__(self, spec: ModelSpec, options: Options) -> None:
        super().__init__(spec, options)
        self.encoder = SequenceEncoder(spec, options)
        self.network = self.build(self.encoder, options)

    @abstractmethod
    def build(self, inputs: SequenceEncoder, options: Options) -> nn.Module:
        """The network, from [batch, step, channel] to [batch, lead, level]."""

    def fit(self, training: Span, validation: Span, random: np.random.Generator) -> None:
        """Train from scratch, on evenly thinned origins where all would not fit in memory."""
        most = _MOST_ENCODED_BYTES // (4 * self.encoder.steps * self.encoder.size)
        super().fit(training.spread(most), validation.spread(most // 4), random)

    def head(self, width: int) -> nn.Module:
        """Dropout, then a linear map from [batch, width] to [batch, lead, level]."""
        return nn.Sequential(
            nn.Dropout(self.options.dropout), QuantileHead(width, self.spec.horizon)
        )
