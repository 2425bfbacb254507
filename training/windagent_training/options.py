"""A model's hyperparameters: its own defaults, overridden by the site file."""

from typing import Self

from windagent.common.formats import Record
from windagent.config.model import (
    FEATURE_LOOKBACK_STEPS,
    FeatureGroup,
    FeatureSet,
    Loss,
    ModelSettings,
)


class Options(Record):
    """A model's hyperparameters. They are the keys of the site file's `model` section.

    That section describes them.
    """

    context: int = 96
    features: tuple[FeatureGroup, ...] = ()
    width: int = 96
    layers: int = 1
    heads: int = 4
    dropout: float = 0.1
    loss: Loss = "pinball"
    epochs: int = 12
    windows_per_epoch: int | None = None
    patience: int = 4
    batch_size: int = 128
    learning_rate: float = 3e-3
    halve_after: int | None = None
    weight_decay: float = 0.05
    feature_set: FeatureSet = "three"
    trees: int = 150
    depth: int = 4

    @property
    def window_steps(self) -> int:
        """How many past steps the model is given: its context, and what features reach back to."""
        return self.context + (FEATURE_LOOKBACK_STEPS if self.features else 0)

    def but(self, **changes: object) -> Self:
        """These options with some of them changed."""
        return self.model_validate(self.model_dump() | changes)

    def overridden_by(self, settings: ModelSettings) -> Self:
        """These options, except where the site file sets its own."""
        return self.but(**settings.model_dump(exclude={"name"}, exclude_none=True))
