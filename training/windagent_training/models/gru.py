"""A GRU, as in Liu et al. (2025)."""

from torch import nn

from windagent_training.models.lstm import Lstm


class Gru(Lstm):
    """The LSTM model, with GRU cells in place of its own."""

    CELL = nn.GRU
