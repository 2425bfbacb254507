"""Few-shot adaptation: fitting a pretrained start to a few days by MAML's inner loop."""

import copy
import logging
from collections.abc import Sequence

import numpy as np

from windagent_training.datasets import Span
from windagent_training.examples import Examples
from windagent_training.meta.maml import Weights, descend, loss_at
from windagent_training.meta.tasks import SUPPORT_S, Task
from windagent_training.models.base import Model

log = logging.getLogger(__name__)

RATES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
"""The inner loop's step sizes to choose from. The best differs a thousandfold between networks."""

_MOST_SUPPORT_ORIGINS = 2048
_MOST_HALVINGS = 6
_CHECKED_SUPPORT_ORIGINS, _CHECKED_QUERY_ORIGINS = 84, 256


def tuned(model: Model, support: Span, rate: float) -> Model:
    """A copy of the model after the inner loop. Less than a week moves it that much less.

    Faulty data can make the steps overshoot, so they are halved until they lower its own loss.
    """
    model = copy.deepcopy(model).eval()
    examples = model.encode(support.spread(_MOST_SUPPORT_ORIGINS))
    loss_before = model.loss(examples)
    for halvings in range(_MOST_HALVINGS + 1):
        weights = _adapted_weights(model, examples, rate * _week_share(support) / 2**halvings)
        if loss_at(weights, model, examples) < loss_before:
            model.network.load_state_dict(weights, strict=False)
            return model
    log.warning("no step made the start fit this data better, so it stays as it is")
    return model


class AdaptationCheck:
    """A test of how well a model adapts, on the first and last weeks of the held-out spans."""

    def __init__(self, model: Model, held_out: Sequence[Span]) -> None:
        self._model = model
        self._tasks = [
            (
                model.encode(task.support.spread(_CHECKED_SUPPORT_ORIGINS)),
                model.encode(task.query.spread(_CHECKED_QUERY_ORIGINS)),
                _week_share(task.support),
            )
            for task in (Task.at(farm, position) for farm in held_out for position in (0, 1))
        ]

    def loss(self, rate: float) -> float:
        """The mean loss on the queries after the inner loop, from the model's present weights."""
        losses = [
            float(loss_at(_adapted_weights(self._model, support, rate * share), self._model, query))
            for support, query, share in self._tasks
        ]
        return float(np.nan_to_num(np.mean(losses), nan=np.inf))

    def best_rate(self) -> float:
        """The one of `RATES` with the least loss."""
        return min(RATES, key=self.loss)


def _adapted_weights(model: Model, support: Examples, rate: float) -> Weights:
    weights = {name: own.detach() for name, own in model.network.named_parameters()}
    return descend(weights, model.eval(), support, rate)


def _week_share(support: Span) -> float:
    """How much of a week the span's origins make up, at most 1."""
    return min(1, len(support) * support.spec.step_s / SUPPORT_S)
