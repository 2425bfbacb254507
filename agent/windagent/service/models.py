"""The models in service: one forecaster for each target."""

import logging
from contextlib import suppress

import numpy as np
from pydantic import ValidationError

from windagent.config import SiteConfig
from windagent.errors import ConfigError, FormatError
from windagent.forecast.bundle.loading import Bundle, load_bundle
from windagent.forecast.fallback import Climatology
from windagent.forecast.forecaster import Forecaster
from windagent.forecast.observations import Observations
from windagent.forecast.results import Forecasts
from windagent.mqtt.topics import one_level
from windagent.store.queries import Store

log = logging.getLogger(__name__)


class ServedModel:
    """One target's forecaster. What it has learnt survives a restart and a change of bundle."""

    def __init__(self, config: SiteConfig, bundle: Bundle | None, store: Store) -> None:
        self.config, self.target = config, config.target.name
        self._store = store
        self.forecaster = self._start(bundle, store.recall(f"core/{self.target}"))

    def serve(self, bundle: Bundle | None) -> None:
        """Make the next forecast with this bundle."""
        if bundle is not self.forecaster.bundle:
            self.forecaster = self._start(bundle, self.forecaster.dump_state())

    def restore(self, state: object) -> None:
        """Go back to what the forecaster had learnt earlier."""
        self.forecaster = self._start(self.forecaster.bundle, state)

    def forecast(self, observations: Observations, origin_s: int) -> Forecasts:
        """One origin's forecast; a fallback if the model fails in any way."""
        origins_s = np.array([origin_s])
        try:
            return self.forecaster.forecast(observations, origins_s)
        except Exception:
            log.exception("the %s model failed", self.target)
            spare = Forecaster(self.config, None, climatology=self.forecaster.climatology)
            return spare.forecast(observations, origins_s)

    def save(self) -> None:
        """Hand the forecaster's state to the store."""
        self._store.remember(f"core/{self.target}", self.forecaster.dump_state())

    def _start(self, bundle: Bundle | None, state: object) -> Forecaster:
        key, climatology = f"climatology/{self.target}", None
        if bundle:
            self._store.remember(key, bundle.manifest.climatology.model_dump(mode="json"))
            log.info("%s: serving model %s on the %s", self.target, bundle.id, bundle.graph.device)
        else:
            log.warning("%s: there is no model, so forecasts are fallbacks", self.target)
            with suppress(ValidationError):
                climatology = Climatology.model_validate(self._store.recall(key))
        forecaster = Forecaster(self.config, bundle, climatology=climatology)
        if isinstance(state, bytes):
            try:
                forecaster.restore_state(state)
            except FormatError as error:
                log.warning("%s; it starts afresh", error)
        return forecaster


def extra_models(config: SiteConfig, store: Store) -> tuple[list[ServedModel], list[str]]:
    """The models of `agent.extra_bundles`, and what is wrong with those that do not load."""
    models: list[ServedModel] = []
    problems = []
    for path in config.agent.extra_bundles:
        try:
            bundle = load_bundle(path)
        except FormatError as error:
            log.error("%s", error)
            problems.append(str(error))
            bundle = None
        key = f"target of/{path}"
        target = bundle.manifest.spec.target.name if bundle else store.recall(key)
        if bundle is None and target not in config.signals:
            continue
        if target not in config.signals:
            raise ConfigError(f"{path} forecasts '{target}'; add that to the site file's signals")
        for other in (config.target.name, *(model.target for model in models)):
            if other == target:
                raise ConfigError(
                    f"agent.extra_bundles: '{target}' has a model already; drop {path}"
                )
            if one_level(other) == one_level(target):
                raise ConfigError(
                    f"agent.extra_bundles: {other!r} and {target!r} would both be "
                    f"'{one_level(target)}' in topics; rename one, and train it again"
                )
        store.remember(key, target)
        models.append(ServedModel(config.with_target(target), bundle, store))
    return models, problems
