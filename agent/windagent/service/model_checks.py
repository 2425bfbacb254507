"""The problems of the models in service, in words."""

from collections.abc import Iterator

from windagent.config.product import ProductName
from windagent.forecast.quality import Quality, ReasonCode
from windagent.monitoring.problems import Check, ProblemCode
from windagent.service.agent import Agent
from windagent.timeseries.times import HOUR_S, parse_time

_USUAL_DELAY_S = 12 * HOUR_S  # a run that was issued this long before an origin may come after it
_MISSING = {
    ProductName.INTRADAY: ProblemCode.MODEL_MISSING,
    ProductName.DAY_AHEAD: ProblemCode.DAY_AHEAD_MODEL_MISSING,
}


def model_checks(agent: Agent) -> Iterator[Check]:
    """What keeps a product from its model, and any bundle that is another site's."""
    site, own = agent.config.site.name, agent.models[0].forecaster.bundle
    # A new agent may still be fetching its first model at its first origin.
    if own is None and agent.counts["fallback_forecasts"] > 1:
        yield (
            ProblemCode.MODEL_MISSING,
            "there is no model, so every forecast is a fallback; start the agent with --bundle, "
            "or publish a release to the feed in the site file's `updates`",
        )
    for product, served in agent.own_models.items():
        if own and served.forecaster.model is None:
            yield (
                _MISSING[product],
                f"the bundle {own.id} has no {product} model, so every {product} forecast is a "
                "fallback; train with this site file and without --product, and install that",
            )
    yield ProblemCode.DAY_AHEAD_WITHOUT_WEATHER, _lack_of_weather(agent)
    for bundle in {b.id: b for m in agent.models if (b := m.forecaster.bundle)}.values():
        if (other := bundle.manifest.spec.site) != site:
            yield (
                ProblemCode.BUNDLE_OF_OTHER_SITE,
                f"the bundle {bundle.id} was trained for the site '{other}', and not for "
                f"'{site}'; it is served all the same. Install this site's bundle, or train again",
            )


def _lack_of_weather(agent: Agent) -> str | None:
    served = agent.own_models.get(ProductName.DAY_AHEAD)
    last = agent.latest.get(served.channel) if served else None
    if not last or last["quality"] != Quality.FALLBACK:
        return None
    origin_s = parse_time(last["origin"], agent.config.zone)
    is_back = (agent.weather.issued_s or 0) > origin_s - _USUAL_DELAY_S
    if is_back or ReasonCode.WEATHER_ENDS not in last["reason_codes"]:
        return None
    return (
        "the last day-ahead forecast was a fallback, since no weather run covers its days; check "
        "that runs are sent, that the ACL lets the agent read them, and their time zone"
    )
