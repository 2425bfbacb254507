"""The gate: the test of whether a round's new model (candidate) may replace the old (parent)."""

from pydantic import PositiveInt

from windagent.common.formats import Record

# A few days' scores are noisy, and on calm days any difference is a large share of the error.
_TOLERATED_SHARE = 0.02
_TOLERATED_PERCENT = 0.05


class ErrorPair(Record):
    """The parent's and the candidate's error on the same origins, in percent of full scale.

    `chance` is how far they may differ by chance alone, where that was estimated.
    """

    parent: float
    candidate: float
    chance: float = 0

    @property
    def rise(self) -> float:
        """How far the candidate's error lies above its parent's."""
        return self.candidate - self.parent

    @property
    def worse(self) -> bool:
        """Whether the rise is more than is tolerated as chance."""
        return self.rise > max(_TOLERATED_SHARE * self.parent, _TOLERATED_PERCENT, self.chance)

    def describe(self) -> str:
        """Both errors in a phrase."""
        return f"{self.candidate:.2f}% against the parent's {self.parent:.2f}%"


class Gate(Record):
    """The result of a gate: both models' errors on the steps after `since`, up to `until`.

    Neither learnt from those steps. `old_rmse` is on a sample of what the parent had seen: its
    rise is the forgetting, which is reported and does not decide. If the round also moved a
    day-ahead model, that has its gate in `day_ahead`, and `passed` says whether both passed.
    """

    passed: bool
    since: str
    until: str
    origins: PositiveInt
    rmse: ErrorPair
    pinball: ErrorPair
    old_rmse: ErrorPair
    day_ahead: "Gate | None" = None

    def joined(self, day_ahead: "Gate") -> "Gate":
        """This gate of an intraday model, with that of the day-ahead model beside it."""
        return self.but(passed=self.passed and day_ahead.passed, day_ahead=day_ahead)

    def describe(self) -> str:
        """The verdict and its grounds, without a final full stop."""
        verdict = f"the gate {'passed' if self.passed else 'failed'} {self._grounds()}"
        if other := self.day_ahead:
            verdict += f". Day-ahead {'passed' if other.passed else 'failed'} {other._grounds()}"
        return verdict

    def _grounds(self) -> str:
        return (
            f"on {self.origins} origins from {self.since}: RMSE {self.rmse.describe()}, "
            f"pinball loss {self.pinball.describe()}; forgetting {self.old_rmse.rise:+.2f} points "
            f"(RMSE on old data {self.old_rmse.describe()})"
        )
