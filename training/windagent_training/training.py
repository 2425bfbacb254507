"""The training of a model on a site's history, which gives a training run."""

import logging
from datetime import datetime
from pathlib import Path

import numpy as np
import torch

from windagent.common.files import check_replaceable
from windagent.common.progress import progress
from windagent.config import SiteConfig
from windagent.errors import DataError
from windagent.forecast.fallback import Climatology
from windagent.forecast.observations import Observations
from windagent.forecast.spec import ModelSpec
from windagent.history.load import load_history
from windagent.timeseries.times import format_time, parse_limit
from windagent_training.assessment import assess
from windagent_training.continual.memory import memory_of
from windagent_training.datasets import Dataset
from windagent_training.devices import choose_device
from windagent_training.models import model_class
from windagent_training.options import Options
from windagent_training.record import RunRecord
from windagent_training.run import RUN_FILES, Run

log = logging.getLogger(__name__)

VALIDATION_SHARE = 0.15
FEWEST_ORIGINS = 150
STORED_WINDOWS = 128


def train(
    site: SiteConfig,
    out: str | Path,
    *,
    until: str | datetime | None = None,
    model: str | None = None,
    seed: int = 0,
    device: str = "auto",
) -> Run:
    """Train a model on a site's history.

    Args:
        site: The site, from `load_site`.
        out: The folder to write. An earlier training run there is replaced.
        until: Use only data before this time. The default is all of it.
        model: The model's name. The default is the site file's `model.name`.
        seed: The same seed repeats the result.
        device: `auto`, `cpu`, `cuda` or `cuda:N`.

    Returns:
        The training run. `record.validation` has its scores on the last 15% of the data.

    Raises:
        DataError: The history cannot be read, or is too short.

    Example:
        >>> import windagent, windagent_training
        >>> site = windagent.load_site("site.yaml")
        >>> run = windagent_training.train(site, "new-run", until="2025-01-08")
        >>> run.record.trained_until
        '2025-01-07T23:45:00+00:00'
    """
    name, until_s = model or site.model.name, parse_limit(until, site.zone)
    model_class(name)
    chosen_device = choose_device(device)
    check_replaceable(Path(out), holding=RUN_FILES)
    run = fit_run(site, load_history(site), name, until_s=until_s, seed=seed, device=chosen_device)
    run.save(Path(out))
    return run


@progress("making the run")
def fit_run(
    config: SiteConfig,
    observations: Observations,
    name: str,
    *,
    until_s: float = np.inf,
    seed: int = 0,
    device: torch.device | None = None,
) -> Run:
    """Train the named model, with the last part of the span held out for validation."""
    kind = model_class(name)
    options = kind.DEFAULTS.overridden_by(config.model)
    dataset = training_span(config, observations, options, until_s)
    training, validation = dataset.split(VALIDATION_SHARE)
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    model = kind(dataset.spec, options).to(device)
    log.info(
        "training %s on %s: %d origins, and %d for validation",
        *(name, model.device, len(training), len(validation)),
    )
    model.fit(training, validation, random)
    assessment = assess(model, validation)
    model.refit(dataset, random)
    record = RunRecord(
        model=name,
        options=options,
        spec=dataset.spec,
        seed=seed,
        trained_from=dataset.first_origin(),
        trained_until=format_time(dataset.last_measured_s(), config.zone),
        climatology=Climatology.fit(dataset.shares(), dataset.spec.step_s),
        compensation_gains=assessment.compensation_gains,
        validation=assessment.scores,
    )
    attachments = memory_of(model, dataset)
    return Run(record, model.cpu().eval(), dataset.spread(STORED_WINDOWS).windows(), attachments)


def training_span(
    config: SiteConfig,
    observations: Observations,
    options: Options,
    until_s: float,
    *,
    fewest_origins: int = FEWEST_ORIGINS,
) -> Dataset:
    """The site's origins before `until_s`, in the signals that have a value there."""
    spec = ModelSpec.for_site(config, context=options.window_steps)
    spec = _without_blank_signals(spec, observations, until_s)
    dataset = Dataset.of(config, spec, observations, until_s=until_s)
    if len(dataset) < fewest_origins:
        first = format_time(observations.series.first_s, config.zone)
        raise DataError(
            f"training needs {fewest_origins} measured steps, and has {len(dataset)}; "
            f"the history starts at {first}, so add files or give a later --until"
        )
    return dataset


def _without_blank_signals(
    spec: ModelSpec, observations: Observations, until_s: float
) -> ModelSpec:
    """A model cannot learn from a signal that has no value, so it must not wait for one either."""
    series, rows = observations.series.before(until_s), observations.weather.rows
    target, *others = spec.signals
    measured = [signal for signal in others if np.isfinite(series[signal.name]).any()]
    arrived = dict(zip(rows.kinds, rows.values[rows.arrived_s < until_s].T, strict=True))
    forecast = [signal for signal in spec.weather if np.isfinite(arrived[signal.name]).any()]
    blank = [signal.name for signal in others if signal not in measured]
    blank += [f"weather {signal.name}" for signal in spec.weather if signal not in forecast]
    if blank and len(series):
        log.warning("the model will not use %s: no value in the training span", ", ".join(blank))
    return spec.but(signals=(target, *measured), weather=tuple(forecast))
