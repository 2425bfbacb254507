"""From the site files of many farms to a start."""

import logging
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from windagent.common.files import check_replaceable
from windagent.config import SiteConfig
from windagent.config.base import suggest
from windagent.errors import ConfigError
from windagent.forecast.spec import ModelSpec
from windagent.history.load import load_history
from windagent.timeseries.times import parse_limit
from windagent_training.alignment import stand_ins
from windagent_training.devices import choose_device
from windagent_training.meta.farms import Farms, check_alike, farm_span
from windagent_training.meta.methods import METHODS, Pretrained, default_method
from windagent_training.models import model_class
from windagent_training.run import RUN_FILES, Run

log = logging.getLogger(__name__)


def meta_train(
    sites: Sequence[SiteConfig],
    out: str | Path,
    *,
    until: str | datetime | None = None,
    model: str | None = None,
    method: str | None = None,
    seed: int = 0,
    device: str = "auto",
) -> Run:
    """Learn a start from the sites' stamps before `until`, and write it to the folder `out`.

    The first site's `model` section holds for all. `adapt` fits the start to a site.
    """
    if not sites:
        raise ConfigError("a start needs farms to learn from; name their site files")
    if method is not None and method not in METHODS:
        raise ConfigError(f"there is no method '{method}'; {suggest(method, METHODS)}")
    name, chosen_device = model or sites[0].model.name, choose_device(device)
    options = model_class(name).DEFAULTS.overridden_by(sites[0].model)
    first = ModelSpec.for_site(sites[0], context=options.window_steps)
    names = [site.site.name for site in sites]
    for site in sites:
        check_alike(first, site, source=f"the site '{first.site}'")
        if names.count(site.site.name) > 1:
            raise ConfigError(
                f"the site '{site.site.name}' is given twice; each farm needs its own site.name"
            )
    limits_s = [parse_limit(until, site.zone) for site in sites]
    check_replaceable(Path(out), holding=RUN_FILES)
    farms = Farms.of(
        [
            farm_span(site, load_history(site), options, until_s)
            for site, until_s in zip(sites, limits_s, strict=True)
        ]
    )
    for farm in farms.whole:
        if phrases := stand_ins(farm.spec, farms.spec):
            log.info("at %s, %s", farm.spec.site, ", ".join(phrases))
    pretrained = Pretrained.on(farms, name, options, seed=seed, device=chosen_device)
    start = pretrained.start(method or default_method(name))
    start.save(Path(out))
    return start
