"""The model registry. A new model is one file here and one line in `MODELS`."""

from windagent.errors import ConfigError
from windagent.settings.base import suggest
from windagent_training.models.base import Model
from windagent_training.models.gru import Gru
from windagent_training.models.lstm import Lstm
from windagent_training.models.mlp import Mlp
from windagent_training.models.tcn import Tcn
from windagent_training.models.transformer import Transformer

MODELS: dict[str, type[Model]] = {
    "default": Mlp,
    "mlp": Mlp,
    "lstm": Lstm,
    "gru": Gru,
    "transformer": Transformer,
    "tcn": Tcn,
}


def model_class(name: str) -> type[Model]:
    """The registered model of this name."""
    if name not in MODELS:
        raise ConfigError(f"there is no model '{name}'; {suggest(name, MODELS)}")
    return MODELS[name]
