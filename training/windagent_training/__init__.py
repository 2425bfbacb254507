"""The training of windagent's models. The names in `__all__` are public; all else is internal."""

from typing import TYPE_CHECKING

from windagent.common import lazy

if TYPE_CHECKING:
    from windagent_training.continual.rounds import update
    from windagent_training.intervals.runs import add_intervals
    from windagent_training.meta.adaptation import adapt
    from windagent_training.meta.training import meta_train
    from windagent_training.run import load_run
    from windagent_training.training import train

__all__ = ["adapt", "add_intervals", "load_run", "meta_train", "train", "update"]

__getattr__ = lazy.exports(
    __name__,
    {
        "adapt": "meta.adaptation",
        "add_intervals": "intervals.runs",
        "load_run": "run",
        "meta_train": "meta.training",
        "train": "training",
        "update": "continual.rounds",
    },
)
