"""The training of a round's candidate: by fine-tuning the parent, or again from scratch."""

import copy

import numpy as np
import torch

from windagent.errors import DataError
from windagent_training.continual.memory import (
    IMPORTANCES,
    SAMPLE,
    TRANSFERRED_ORIGIN_S,
    Sample,
    importances_on,
    memory_of,
)
from windagent_training.continual.strategies import Evidence, FineTuning
from windagent_training.datasets import Dataset
from windagent_training.examples import Examples
from windagent_training.fitting import fit_network
from windagent_training.models.base import Model
from windagent_training.run import Run
from windagent_training.tensors import Tensors
from windagent_training.training import VALIDATION_SHARE

Candidate = tuple[Model, dict[str, Tensors]]
"""A candidate, and the attachments that its own next round will need."""

_MOST_EPOCHS = 3
_FULL_ROUND_ORIGINS = 1500  # about 16 days of 15-minute steps
_FEWEST_OLD_SHARE = 0.9


def move_network(
    parent: Run,
    new: Dataset,
    strategy: FineTuning,
    random: np.random.Generator,
    device: torch.device,
) -> Candidate:
    """Fit a copy of the parent's network to the new data. The encoder's statistics stay.

    The passes are few and fixed: a round's own validation span is too short to stop early by.
    A short round holds only a few turns of the weather, so it takes smaller steps.
    """
    model = copy.deepcopy(parent.model).to(device)
    training, held_out = new.split(VALIDATION_SHARE) if _needs_held_out(model) else (new, None)
    sample = Sample.from_tensors(parent.attachments[SAMPLE])
    evidence = Evidence(parent.attachments[IMPORTANCES], sample, importances_on(model, training))
    rate_share = strategy.rate_share * min(1, len(new) / _FULL_ROUND_ORIGINS)
    options = model.options.but(
        epochs=min(model.options.epochs, _MOST_EPOCHS),
        learning_rate=model.options.learning_rate * rate_share,
        weight_decay=0,  # it would pull the weights away from the parent's
    )
    fit_network(
        model.network,
        model.loss,
        model.encode(training, masked_by=random),
        None,
        options,
        training_loss=strategy.objective(model, evidence),
        label="updating",
    )
    if held_out:
        finish_in_proportion(model, model.encode(held_out))
    return model, {
        IMPORTANCES: {name: values.cpu() for name, values in evidence.recent.items()},
        SAMPLE: sample.followed_by(Sample.of(new)).to_tensors(),
    }


def _needs_held_out(model: Model) -> bool:
    """Whether `finish` has anything to refit. If not, the network may have all the new data."""
    return type(model).finish is not Model.finish or model.error_bands is not None


def finish_in_proportion(model: Model, held_out: Examples) -> None:
    """Move what `finish` fits, such as a blend's weights, towards its fit on `held_out`.

    The longer that span, the further it moves: a day's errors must not overrule a season's.
    """
    before = copy.deepcopy(model.state_dict())
    model.finish(held_out)
    kept_share = _FULL_ROUND_ORIGINS / (_FULL_ROUND_ORIGINS + len(held_out))
    for name, refitted in model.state_dict().items():
        if refitted.is_floating_point() and not torch.equal(refitted, before[name]):
            refitted.lerp_(before[name], kept_share)


def retrain(
    parent: Run, new: Dataset, random: np.random.Generator, device: torch.device
) -> Candidate:
    """Train the parent's kind of model from scratch, on everything up to the end of `new`."""
    record = parent.record
    everything = Dataset.of(new.config, record.spec, record.usable(new.observations))
    old_origins_s = Sample.from_tensors(parent.attachments[SAMPLE]).origins_s
    own_s = old_origins_s[old_origins_s != TRANSFERRED_ORIGIN_S]
    present_share = np.isin(own_s, everything.origins_s).mean() if len(own_s) else 1
    if present_share < _FEWEST_OLD_SHARE:
        raise DataError(
            f"--strategy batch needs the old data, from {record.trained_from} to "
            f"{record.trained_until}, and the history has {present_share:.0%} of it; add the old "
            "files to history.files, or choose a strategy that does without them, such as ie-mas"
        )
    model = type(parent.model)(record.spec, record.options).to(device)
    model.fit(*everything.split(VALIDATION_SHARE), random)
    model.refit(everything, random)
    return model, memory_of(model, everything)
