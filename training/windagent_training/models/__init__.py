"""The model registry. A new model is one file here and one line in `MODELS`."""

from windagent.config.base import suggest
from windagent.errors import ConfigError
from windagent_training.models.attention_lstm import AttentionLstm
from windagent_training.models.base import Model
from windagent_training.models.blend import Blend
from windagent_training.models.boosting import Boosting
from windagent_training.models.cnn_lstm import CnnLstm
from windagent_training.models.gru import Gru
from windagent_training.models.itransformer import ITransformer
from windagent_training.models.lstm import Lstm
from windagent_training.models.mc_lstm_cnn import McLstm, McLstmCnn
from windagent_training.models.mlp import Mlp
from windagent_training.models.patchtst import PatchTst
from windagent_training.models.seq2seq import Seq2Seq
from windagent_training.models.synthesizer import Synthesizer
from windagent_training.models.tcn import Tcn
from windagent_training.models.transformer import Transformer

MODELS: dict[str, type[Model]] = {
    "default": Blend,
    "mlp": Mlp,
    "lstm": Lstm,
    "gru": Gru,
    "transformer": Transformer,
    "tcn": Tcn,
    "attention-lstm": AttentionLstm,
    "patchtst": PatchTst,
    "itransformer": ITransformer,
    "seq2seq": Seq2Seq,
    "cnn-lstm": CnnLstm,
    "synthesizer": Synthesizer,
    "mc-lstm": McLstm,
    "mc-lstm-cnn": McLstmCnn,
    "catboost": Boosting,
}


def model_class(name: str) -> type[Model]:
    """The registered model of this name."""
    if name not in MODELS:
        raise ConfigError(f"there is no model '{name}'; {suggest(name, MODELS)}")
    return MODELS[name]
