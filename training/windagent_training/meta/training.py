"""The training of a pretrained start from the site files of many farms."""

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
from windagent_training.alignment import substitutions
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
    """Learn a pretrained start for new farms from the histories of other farms.

    Args:
        sites: The farms, each from `load_site`. The first one's `model` section holds for all.
        out: The folder to write. An earlier training run there is replaced.
        until: Use only data before this time. The default is all of it.
        model: The model's name. The default is the first site's `model.name`.
        method: `maml`, `first-order` or `pretrain`. The default is `pretrain` for the default
            model, and `maml` for the others.
        seed: The same seed repeats the result.
        device: `auto`, `cpu`, `cuda` or `cuda:N`.

    Returns:
        The pretrained start, which `adapt` fits to a site.

    Raises:
        ConfigError: The sites differ in step, horizon or target, or two share a name.
        DataError: A history is too short.

    Example:
        >>> import windagent, windagent_training
        >>> sites = [windagent.load_site("neighbour.yaml")]
        >>> start = windagent_training.meta_train(sites, "new-start", method="pretrain")
        >>> start.record.start.farms
        ('neighbour',)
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
    if any(site.day_ahead for site in sites):
        log.warning("`meta-train` leaves day-ahead out: a pretrained start is for intraday alone")
    limits_s = [parse_limit(until, site.zone) for site in sites]
    check_replaceable(Path(out), holding=RUN_FILES)
    farms = Farms.of(
        [
            farm_span(site, load_history(site), options, until_s)
            for site, until_s in zip(sites, limits_s, strict=True)
        ]
    )
    for farm in farms.whole:
        if phrases := substitutions(farm.spec, farms.spec):
            log.info("at %s, %s", farm.spec.site, ", ".join(phrases))
    pretrained = Pretrained.on(farms, name, options, seed=seed, device=chosen_device)
    start = pretrained.start(method or default_method(name))
    start.save(Path(out))
    return start
