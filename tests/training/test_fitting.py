"""Gradient descent and its schedule."""

import pytest
import torch

from windagent.errors import DataError
from windagent_training.examples import Examples
from windagent_training.fitting import fit_network
from windagent_training.options import Options

EXAMPLES = Examples(torch.zeros(10, 1), torch.zeros(10), torch.zeros(10, 1))


def descend(options, slope=1.0):
    """The batch sizes and the moves of one weight, while the validation loss stays flat."""
    network, sizes, weights = torch.nn.Linear(1, 1, bias=False), [], []

    def training_loss(batch):
        sizes.append(len(batch))
        weights.append(network.weight.item())
        return slope * network.weight.sum()

    def flat(_batch):
        return torch.tensor(1.0)

    kept = fit_network(network, flat, EXAMPLES, EXAMPLES, options, training_loss=training_loss)
    assert (kept, network.weight.item()) == (0, weights[0])
    return sizes, (-torch.tensor(weights).diff()).tolist()


def test_the_rate_halves_after_flat_epochs_until_patience_ends():
    options = Options(epochs=50, halve_after=2, patience=7, learning_rate=0.1, weight_decay=0)
    assert descend(options)[1] == pytest.approx([0.1, 0.1, 0.05, 0.05, 0.025, 0.025], rel=1e-3)


def test_an_epoch_is_capped():
    assert descend(Options(epochs=2, windows_per_epoch=6, batch_size=4))[0] == [4, 2, 4, 2]


def test_divergence_names_its_fix():
    with pytest.raises(DataError, match=r"lower model\.learning_rate"):
        descend(Options(), slope=torch.nan)
