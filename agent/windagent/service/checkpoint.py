"""A checkpoint of the online corrections, from before the clock came into doubt."""

from collections.abc import Sequence

from windagent.aggregation.clocks import MOST_CAUGHT_UP_STEPS
from windagent.service.models import ServedModel
from windagent.store.queries import Store

_KEY = "checkpoint"


class Checkpoint:
    """What the models had learnt at one origin, so that later origins can be worked again."""

    def __init__(self, store: Store, models: Sequence[ServedModel], step_s: int) -> None:
        self._store, self._models = store, models
        self._longest_s = MOST_CAUGHT_UP_STEPS * step_s
        self._kept: tuple[int, float] | None = store.recall(_KEY)

    def keep(self, closed_s: int, running_s: float) -> None:
        """Take a checkpoint, unless a recent one stands. `running_s` is a time without jumps."""
        if self._kept is None or running_s - self._kept[1] > self._longest_s:
            self._kept = closed_s, running_s
            self._store.remember(_KEY, self._kept)
            for model in self._models:
                self._store.remember(f"{_KEY}/{model.channel}", model.forecaster.dump_state())

    def drop(self) -> None:
        """Forget the checkpoint."""
        if self._kept:
            self._kept = None
            self._store.remember(_KEY, None)

    def restore(self, closed_s: int) -> int:
        """Go back to the checkpoint, if the steps up to `closed_s` can be worked again from it.

        Returns the origin after which to go on.
        """
        if self._kept is None:
            return closed_s
        origin_s = self._kept[0]
        self.drop()
        if not max(self._store.thinned_until_s, closed_s - self._longest_s) <= origin_s <= closed_s:
            return closed_s
        for model in self._models:
            model.restore(self._store.recall(f"{_KEY}/{model.channel}"))
        return origin_s
