"""The models in service: one forecaster for each product and target."""

import logging

import numpy as np

from windagent.config import SiteConfig
from windagent.config.product import ProductName
from windagent.errors import ConfigError, FormatError
from windagent.forecast.bundle.loading import Bundle, load_bundle
from windagent.forecast.core import ProductForecaster
from windagent.forecast.observations import Observations
from windagent.forecast.products import forecaster_of
from windagent.forecast.results import Forecasts
from windagent.mqtt.topics import one_level
from windagent.store.channels import channel_of, keep_climatology, stored_climatology
from windagent.store.queries import Store

log = logging.getLogger(__name__)


class ServedModel:
    """One channel's forecaster. What it has learnt survives a restart and a change of bundle."""

    def __init__(
        self,
        config: SiteConfig,
        bundle: Bundle | None,
        store: Store,
        product: ProductName = ProductName.INTRADAY,
    ) -> None:
        self.config, self.target, self.product = config, config.target.name, config.product(product)
        self.channel = channel_of(product, self.target)
        self._store, self._may_have_learnt = store, False
        self._saved = store.recall(f"core/{self.channel}")
        self.forecaster = self._start(bundle, self._saved)

    def issues_at(self, origin_s: int) -> bool:
        """Whether a step's end is one of its product's times of issue."""
        return self.product.last_origin(origin_s) == origin_s

    def serve(self, bundle: Bundle | None) -> None:
        """Make the next forecast with this bundle."""
        if bundle is not self.forecaster.bundle:
            self.forecaster = self._start(bundle, self.forecaster.dump_state())

    def restore(self, state: object) -> None:
        """Go back to what the forecaster had learnt earlier."""
        self.forecaster, self._may_have_learnt = self._start(self.forecaster.bundle, state), True

    def forecast(self, observations: Observations, origin_s: int) -> Forecasts:
        """One origin's forecast; a fallback if the model fails in any way."""
        origins_s, self._may_have_learnt = np.array([origin_s]), True
        try:
            return self.forecaster.forecast(observations, origins_s)
        except Exception:
            log.exception("the %s model failed", self.channel)
            climatology = self.forecaster.climatology
            spare = forecaster_of(self.product.name, self.config, None, climatology=climatology)
            return spare.forecast(observations, origins_s)

    def save(self) -> None:
        """Hand the forecaster's state to the store, if it has changed."""
        if self._may_have_learnt and (state := self.forecaster.dump_state()) != self._saved:
            self._saved = state
            self._store.remember(f"core/{self.channel}", state)
        self._may_have_learnt = False

    def _start(self, bundle: Bundle | None, state: object) -> ProductForecaster:
        climatology = None if bundle else stored_climatology(self._store, self.channel)
        forecaster = forecaster_of(self.product.name, self.config, bundle, climatology=climatology)
        if bundle:
            keep_climatology(self._store, self.channel, forecaster.climatology)
        if model := forecaster.model:
            log.info("%s: serving model %s on the %s", self.channel, model.id, model.graph.device)
        else:
            log.warning("%s: there is no model, so forecasts are fallbacks", self.channel)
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
