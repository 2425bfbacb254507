"""The agent's stored update state, and its transitions."""

from typing import Any, Self

from pydantic import NonNegativeFloat, NonNegativeInt

from windagent.common.formats import Document, Record
from windagent.config.product import ProductName
from windagent.updates.release import BundleId, Release

BY_HAND = "by hand, with `windagent rollback`"

_KEPT_EARLIER = 2
_KEPT_REJECTED = 100


class ProductTally(Record):
    """What a probation has scored of one product. Errors are shares of full scale."""

    first_origin_s: int | None = None
    last_origin_s: int | None = None
    origin_count: NonNegativeInt = 0
    point_count: NonNegativeInt = 0
    squared_error: NonNegativeFloat = 0
    shadow_squared_error: NonNegativeFloat = 0


class ProbationRecord(ProductTally):
    """The progress of a probation. Its own sums are those of intraday."""

    shadow: BundleId
    day_ahead: ProductTally = ProductTally()

    def of(self, product: ProductName) -> ProductTally:
        """One product's sums."""
        return self if product is ProductName.INTRADAY else self.day_ahead

    def changed(self, product: ProductName, **sums: float) -> Self:
        """The same, with some of one product's sums replaced."""
        if product is ProductName.INTRADAY:
            return self.but(**sums)
        return self.but(day_ahead=self.day_ahead.but(**sums))


def _add_day_ahead(fields: dict[str, Any]) -> dict[str, Any]:
    """From version 1 to 2: a probation that is under way has scored no day-ahead forecast."""
    trial = fields.get("trial")
    return fields | {"trial": trial | {"day_ahead": {}}} if isinstance(trial, dict) else fields


class UpdateState(Document):
    """The record of the agent's models. Storing a new one is the step that makes a switch."""

    KIND = "windagent update state"
    MIGRATIONS = (_add_day_ahead,)

    current: BundleId | None = None
    earlier: tuple[BundleId, ...] = ()
    """What served before `current`, the latest first."""
    trial: ProbationRecord | None = None
    rejected: dict[BundleId, str] = {}  # noqa: RUF012
    """Why each bundle was rolled back, the latest last."""
    given: BundleId | None = None
    """The last bundle that was named on the command line."""
    sequence: NonNegativeInt = 0
    released: BundleId | None = None
    """The bundle of the release `sequence`, the last that was taken."""
    fetching: BundleId | None = None
    """Set while a bundle is fetched and checked, so that the next start knows of a kill."""

    @property
    def kept(self) -> tuple[str, ...]:
        """The bundles that are worth keeping, the most wanted first."""
        return (self.current, *self.earlier) if self.current else ()

    def supersedes(self, bundle: str | None) -> bool:
        """Whether a bundle was the last to be named on the command line, and has been replaced."""
        return bundle is not None and bundle == self.given != self.current

    def after_install(self, bundle: str) -> Self:
        """An operator names a bundle. If it is not the one named last, it serves, on trust."""
        if bundle == self.given:
            return self
        rejected = {other: why for other, why in self.rejected.items() if other != bundle}
        return self._headed_by(bundle, None).but(given=bundle, rejected=rejected)

    def after_release(self, release: Release, *, shadow: str | None) -> Self:
        """A release is taken. With a `shadow`, its bundle is on probation against that one."""
        state = self.but(sequence=release.sequence, released=release.bundle, fetching=None)
        return state if release.bundle == self.current else state._headed_by(release.bundle, shadow)

    def after_rollback(self, to: str, reason: str) -> Self:
        """`current` is rejected, for one of `earlier`."""
        rejected = [*self.rejected.items(), (self.current, reason)][-_KEPT_REJECTED:]
        older = self.earlier[self.earlier.index(to) + 1 :]
        # A bundle that was replaced before it had passed its probation begins that again.
        shadow = self.trial.shadow if self.trial and self.trial.shadow in older else None
        return self.but(current=to, earlier=older, rejected=dict(rejected))._headed_by(to, shadow)

    def after_requests(self, unwanted: set[str]) -> Self:
        """An operator has asked to roll back from each of these bundles."""
        state = self
        while state.current in unwanted and state.earlier:
            state = state.after_rollback(state.earlier[0], BY_HAND)
        return state

    def _headed_by(self, bundle: str, shadow: str | None) -> Self:
        others = [other for other in self.kept if other != bundle]
        earlier = [o for rank, o in enumerate(others) if rank < _KEPT_EARLIER or o == shadow]
        trial = ProbationRecord(shadow=shadow) if shadow and shadow in earlier else None
        return self.but(current=bundle, earlier=tuple(earlier), trial=trial)
