"""From the histories of many farms to a start."""

import copy
import logging
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import torch

from windagent.config import SiteConfig
from windagent.errors import ConfigError
from windagent.files import check_replaceable
from windagent.forecast.spec import ModelSpec
from windagent.history import load_history
from windagent.settings.base import suggest
from windagent.times import format_time, parse_limit
from windagent_training.assessment import assess
from windagent_training.continual.memory import remember
from windagent_training.devices import choose_device
from windagent_training.meta.episodes import run_episodes
from windagent_training.meta.farms import Farms, check_alike, farm_span
from windagent_training.meta.start import Start
from windagent_training.meta.tuning import Check
from windagent_training.models import model_class
from windagent_training.models.base import Model
from windagent_training.options import Options
from windagent_training.run import RUN_FILES, Run, RunRecord
from windagent_training.training import STORED_WINDOWS

log = logging.getLogger(__name__)

METHODS = ("pretrain", "maml", "first-order")
DEFAULT_METHOD = "pretrain"


def meta_train(
    sites: Sequence[SiteConfig],
    out: str | Path,
    *,
    until: str | datetime | None = None,
    model: str | None = None,
    method: str = DEFAULT_METHOD,
    seed: int = 0,
    device: str = "auto",
) -> Run:
    """Learn a start from the sites' stamps before `until`, and write it to the folder `out`.

    The first site's `model` section holds for all. `adapt` fits the start to a site.
    """
    if not sites:
        raise ConfigError("a start needs farms to learn from; name their site files")
    if method not in METHODS:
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
    pretrained = pretrain(farms, name, options, seed=seed, device=chosen_device)
    start = fit_start(pretrained, farms, name, method, seed=seed)
    start.save(Path(out))
    return start


def pretrain(
    farms: Farms, name: str, options: Options, *, seed: int = 0, device: torch.device | None = None
) -> Model:
    """The named model, trained on the pooled farms as it would be on one. Each method begins so."""
    torch.manual_seed(seed)
    model = model_class(name)(farms.spec, options).to(device)
    training, held_out = farms.pooled(farms.training), farms.pooled(farms.held_out)
    log.info(
        "training %s on %s: %d origins of %d farms, and %d for validation",
        *(name, model.device, len(training), len(farms.whole), len(held_out)),
    )
    model.fit(training, held_out, np.random.default_rng(seed))
    return model


def fit_start(pretrained: Model, farms: Farms, name: str, method: str, *, seed: int = 0) -> Run:
    """A start by one of `METHODS`, with the inner loop's rate that suits it best."""
    torch.manual_seed(seed)
    model = copy.deepcopy(pretrained)
    check = Check(model, farms.apart(farms.held_out))
    rate = check.best_rate()
    if method != "pretrain":
        random, tasks = np.random.default_rng(seed), farms.apart(farms.training)
        run_episodes(model, tasks, check, rate, random, second_order=method == "maml")
        model.finish(model.encode(farms.pooled(farms.held_out)))
        rate = check.best_rate()

    seen, utc = farms.pooled(farms.whole), ZoneInfo("UTC")
    until = format_time(max(farm.last_measured_s() for farm in farms.whole), utc)
    names = tuple(farm.spec.site for farm in farms.whole)
    assessments = [assess(model.serving(farm.spec), farm) for farm in farms.held_out]
    scores = [each.scores for each in assessments if each.scores]
    record = RunRecord(
        model=name,
        options=model.options,
        spec=farms.spec,
        seed=seed,
        trained_from=format_time(int(seen.origins_s[0]), utc),
        trained_until=until,
        climatology=farms.climatology(),
        compensation_gains=all(each.compensation_gains for each in assessments),
        validation={key: round(np.mean([s[key] for s in scores]), 3) for key in scores[0]},
        start=Start(farms=names, method=method, rate=rate, trained_until=until),
    )
    attachments = remember(model, seen)
    return Run(record, model.cpu().eval(), seen.spread(STORED_WINDOWS).windows(), attachments)
