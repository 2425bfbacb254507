"""The `model` section. Only the workstation uses it."""

from typing import Literal, get_args

from pydantic import Field, PositiveFloat, PositiveInt

from windagent.config.base import Section

Loss = Literal["pinball", "huber", "mse"]
FeatureSet = Literal["all", "top8", "three", "one"]
FeatureGroup = Literal["lags", "trend", "ramp", "statistics", "anomaly"]
FEATURE_GROUPS: tuple[FeatureGroup, ...] = get_args(FeatureGroup)
FEATURE_LOOKBACK_STEPS = 96
"""How far before a step its engineered features reach."""


class ModelSettings(Section):
    """The model and its training. A key left out takes the model's own default."""

    name: str = Field(default="default", description="The model; `--model` overrides it.")
    context: int | None = Field(
        default=None, ge=4, le=2048, description="How many past steps the model sees."
    )
    features: tuple[FeatureGroup, ...] | None = Field(
        default=None, description="The groups of engineered features that a sequence network gets."
    )
    width: PositiveInt | None = Field(default=None, description="The size of its hidden layers.")
    layers: PositiveInt | None = Field(default=None, description="How many layers are stacked.")
    heads: PositiveInt | None = Field(default=None, description="Attention heads in a layer.")
    dropout: float | None = Field(default=None, ge=0, lt=1, description="The dropout rate.")
    loss: Loss | None = Field(
        default=None,
        description="What training lowers. Under `huber` and `mse`, quantiles come from the "
        "errors on the validation span.",
    )
    epochs: PositiveInt | None = Field(default=None, description="The most passes over the data.")
    windows_per_epoch: PositiveInt | None = Field(
        default=None, description="The most windows in a pass, drawn afresh for each."
    )
    patience: PositiveInt | None = Field(
        default=None, description="Stop after this many passes with no gain on validation."
    )
    batch_size: PositiveInt | None = Field(default=None, description="Windows in a batch.")
    learning_rate: PositiveFloat | None = Field(
        default=None, description="AdamW's step size, or CatBoost's."
    )
    halve_after: PositiveInt | None = Field(
        default=None,
        description="Halve the step size after this many passes with no gain on validation. "
        "Without it, the step size follows a cosine.",
    )
    weight_decay: float | None = Field(default=None, ge=0, description="AdamW's weight decay.")
    feature_set: FeatureSet | None = Field(
        default=None, description="Which of the target's past values `catboost` gets."
    )
    trees: int | None = Field(
        default=None, ge=1, le=10_000, description="The most trees in a forest."
    )
    depth: int | None = Field(default=None, ge=1, le=8, description="The depth of a tree.")
