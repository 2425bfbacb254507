"""The deployment of models: keeps the loaded bundles consistent with the stored state."""

import logging
import os
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from windagent.config import SiteConfig
from windagent.config.product import ProductName
from windagent.config.updates import UpdateSettings
from windagent.errors import FormatError, WindagentError
from windagent.forecast.bundle.loading import Bundle, bundle_id
from windagent.forecast.bundle.manifest import MANIFEST_FILE
from windagent.forecast.results import Forecasts
from windagent.updates.cache import BundleCache, load_fitting
from windagent.updates.probation import ObservationsAt, Probation
from windagent.updates.release import Release
from windagent.updates.state import UpdateState

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LoadedModels:
    """A state with its bundles loaded. `serving` is `state.current` unless `fault` says why not."""

    state: UpdateState
    serving: Bundle | None = None
    probations: Mapping[ProductName, Probation] = field(default_factory=dict)
    fault: str | None = None

    @property
    def shadow(self) -> Bundle | None:
        """The bundle that `serving` is on probation against."""
        return next((probation.shadow for probation in self.probations.values()), None)


class Deployment:
    """The deployment: the bundle in service, its probation, and switches and rollbacks.

    Any thread may read `now`, which is replaced whole. A lock serialises the changes.
    """

    def __init__(
        self, config: SiteConfig, settings: UpdateSettings, cache: BundleCache, given: Path | None
    ) -> None:
        """Load what should serve. Nothing is written until `settle`. A newer state raises."""
        self._config, self._settings, self._cache = config, settings, cache
        self._turn = threading.Lock()
        self._uncached: Bundle | None = None
        self.write_fault: str | None = None
        state, fault = cache.read_state()
        self._stored = None if fault else state
        faults = [fault] if fault else []
        state = state.after_requests(cache.requests())
        if given and state.current and not os.path.lexists(given):
            log.info("there is no bundle at %s, so the stored one serves", given)
        # One that a release has superseded need not even fit the site any more.
        elif given and not state.supersedes(_id_in(given)):
            try:
                self._uncached = load_fitting(given, config)
                state = state.after_install(self._uncached.id)
            except FormatError as error:
                faults.append(str(error))
        self.now = LoadedModels(state)
        self.now = self._loaded(state, faults=faults)
        if given and not self.now.serving and state.given not in state.rejected:
            with suppress(WindagentError):  # superseded or not, it is better than no model
                self.now = replace(self.now, serving=load_fitting(given, config))

    def settle(self) -> None:
        """Carry out requests to roll back, and store whatever is not stored yet."""
        with self._turn:
            requests = self._cache.requests()
            if (state := self.now.state.after_requests(requests)) is not self.now.state:
                self._go_back(state)
            if self._store():
                for bundle in requests:
                    self._cache.request_file(bundle).unlink(missing_ok=True)

    def note_fetching(self, bundle: str | None) -> None:
        """Store which bundle is on its way in."""
        with self._turn:
            self.now = replace(self.now, state=self.now.state.but(fetching=bundle))
            self._store()

    def switch(self, release: Release, bundle: Bundle) -> None:
        """Serve a cached release. If that cannot be stored, it raises and nothing changes."""
        with self._turn:
            now = self.now
            if bundle.id in now.state.rejected:  # while it was being fetched again
                return
            # A model that has not passed its own probation is no yardstick for the next.
            proven = now.shadow or now.serving
            shadow = proven.id if proven and self._settings.probation else None
            loaded = self._loaded(now.state.after_release(release, shadow=shadow), bundle)
            self._write(loaded.state)
            self.now = loaded
        log.info("serving bundle %s, from release %d", bundle.id, release.sequence)

    def judge(
        self, product: ProductName, at: ObservationsAt, origin_s: int, sent: Forecasts | None
    ) -> None:
        """Take a probation one origin further, and end it if the verdict is in.

        Without a forecast that was `sent`, the new model makes one as a rehearsal.
        """
        if not self.now.probations:
            return
        with self._turn:
            state, probations = self.now.state, self.now.probations
            probation = probations.get(product)
            if not probation or not state.trial or (sent and sent.model != probation.model_id):
                return
            trial, observations = probation.score(state.trial, at, origin_s), at(origin_s)
            made = sent or probation.rehearsal(observations, origin_s)
            if reason := probation.failure(observations, made) or probation.shortfall(trial):
                self._go_back(state.after_rollback(trial.shadow, reason))
            elif all(each.is_passed(trial) for each in probations.values()):
                self.now = replace(self.now, state=state.but(trial=None), probations={})
                log.info("bundle %s has passed its probation", state.current)
            else:
                self.now = replace(self.now, state=state.but(trial=trial))
            self._store()

    def _go_back(self, state: UpdateState) -> None:
        """Unlike a switch, this does not wait for the disk."""
        bundle, reason = list(state.rejected.items())[-1]
        self.now = self._loaded(state)
        log.warning("rolled back from bundle %s to %s: %s", bundle, state.current, reason)

    def _loaded(
        self, state: UpdateState, new: Bundle | None = None, *, faults: Sequence[str] = ()
    ) -> LoadedModels:
        """Serve the first of the state's bundles that loads and fits. Loads nothing twice."""
        shadow = self.now.shadow
        at_hand = {one.id: one for one in (self._uncached, self.now.serving, shadow, new) if one}
        found = list(faults)

        def load(bundle: str) -> Bundle | None:
            try:
                return at_hand.get(bundle) or self._cache.load(bundle)
            except WindagentError as error:
                found.append(str(error))
                return None

        serving = next(filter(None, map(load, state.kept)), None)
        trial = state.trial if self._settings.probation else None
        probations = {}
        if trial and serving and serving.id == state.current and (shadow := load(trial.shadow)):
            probations = {
                product.name: Probation(self._config, self._settings, serving, shadow, product.name)
                for product in self._config.products
            }
        for fault in found:
            log.error("%s", fault)
        return LoadedModels(state, serving, probations, "; ".join(found) or None)

    def _store(self) -> bool:
        """Store the state if it has changed. A fault is left for the status, and the next try."""
        try:
            if self._uncached or self.now.state != self._stored:
                self._write(self.now.state)
        except WindagentError as error:
            if str(error) != self.write_fault:
                log.error("%s", error)
            self.write_fault = str(error)
            return False
        self.write_fault = None
        return True

    def _write(self, state: UpdateState) -> None:
        if self._uncached:  # copied, so that there is a way back when the operator replaces it
            self._cache.put_copy(self._uncached)
            self._uncached = None
        if not self._stored:
            self._cache.set_state_aside()
        self._cache.write_state(state)
        self._stored = state


def _id_in(folder: Path) -> str | None:
    try:
        return bundle_id((folder / MANIFEST_FILE).read_bytes())
    except OSError:
        return None
