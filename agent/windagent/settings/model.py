"""The `model` section. Only the workstation uses it."""

from pydantic import Field, PositiveFloat, PositiveInt

from windagent.settings.base import Section


class ModelSettings(Section):
    """The model and its training. A key left out takes the model's own default."""

    name: str = Field(default="default", description="The model; `--model` overrides it.")
    context: int | None = Field(
        default=None, ge=4, le=2048, description="How many past steps the model sees."
    )
    width: PositiveInt | None = Field(default=None, description="The size of its hidden layers.")
    layers: PositiveInt | None = Field(default=None, description="How many layers are stacked.")
    heads: PositiveInt | None = Field(default=None, description="Attention heads in a layer.")
    dropout: float | None = Field(default=None, ge=0, lt=1, description="The dropout rate.")
    epochs: PositiveInt | None = Field(default=None, description="The most passes over the data.")
    windows_per_epoch: PositiveInt | None = Field(
        default=None, description="The most windows in a pass, drawn afresh for each."
    )
    patience: PositiveInt | None = Field(
        default=None, description="Stop after this many passes with no gain on validation."
    )
    batch_size: PositiveInt | None = Field(default=None, description="Windows in a batch.")
    learning_rate: PositiveFloat | None = Field(default=None, description="AdamW's step size.")
    weight_decay: float | None = Field(default=None, ge=0, description="AdamW's weight decay.")
