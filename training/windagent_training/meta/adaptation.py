"""From a start, and whatever history a farm has, to a run of that farm."""

import copy
import logging
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import torch

from windagent.config import SiteConfig
from windagent.errors import ConfigError, DataError
from windagent.files import check_replaceable
from windagent.forecast.fallback import Climatology
from windagent.forecast.spec import ModelSpec
from windagent.history import load_history
from windagent.observations import Observations
from windagent.times import DAY_S, format_time, parse_limit, parse_time
from windagent_training.alignment import align_windows, match
from windagent_training.continual.memory import (
    BORROWED_ORIGIN_S,
    IMPORTANCES,
    SAMPLE,
    Sample,
    remember,
)
from windagent_training.datasets import Dataset
from windagent_training.devices import choose_device
from windagent_training.meta.farms import check_alike
from windagent_training.meta.fine_tuning import LONG_HISTORY_S, fine_tuned
from windagent_training.meta.start import Start
from windagent_training.meta.tuning import RATES, tuned
from windagent_training.run import RUN_FILES, Run, load_run
from windagent_training.training import STORED_WINDOWS

log = logging.getLogger(__name__)

_OWN_CLIMATOLOGY_S = 30 * DAY_S


def adapt(
    run: Run | str | Path,
    site: SiteConfig,
    out: str | Path,
    *,
    since: str | datetime | None = None,
    until: str | datetime | None = None,
    seed: int = 0,
    device: str = "auto",
) -> Run:
    """Fit a start to the site's stamps from `since` and before `until`, and write it to `out`.

    There may be none, and no `history` section. Another site's run serves as a start too.
    """
    from_s = -np.inf if since is None else parse_time(since, site.zone)
    until_s, chosen_device = parse_limit(until, site.zone), choose_device(device)
    if until_s < from_s:
        raise ConfigError("--until must not be earlier than --from")
    if not isinstance(run, Run) and Path(run).resolve() == Path(out).resolve():
        raise ConfigError(f"--out {out} would replace the start itself; name another folder")
    check_replaceable(Path(out), holding=RUN_FILES)
    start = run if isinstance(run, Run) else load_run(run)
    check_alike(start.record.spec, site, source="the start" if start is run else run)
    try:
        history = load_history(site) if site.history and from_s < until_s else None
    except DataError as error:
        raise DataError(f"{error}. A farm with no data yet needs no `history` section") from error
    adapted = fit_adapted(
        start, site, history, from_s=from_s, until_s=until_s, seed=seed, device=chosen_device
    )
    adapted.save(Path(out))
    return adapted


def fit_adapted(
    start: Run,
    config: SiteConfig,
    observations: Observations | None,
    *,
    from_s: float = -np.inf,
    until_s: float = np.inf,
    seed: int = 0,
    device: torch.device | None = None,
) -> Run:
    """The start as a run of this site, having learnt from its steps in the span, if any."""
    spec = _spec_for(config, start.model.own_spec)
    run = _borrowed(start, spec, seed)
    own = observations and Dataset.of(
        config, spec, hide_before(observations, from_s), until_s=until_s
    )
    if not own:
        # Whatever the farm measures from here on is new to `update`.
        ends_s = (from_s, until_s, parse_time(start.record.trained_from, config.zone))
        time = format_time(next(end_s for end_s in ends_s if np.isfinite(end_s)), config.zone)
        log.warning("%s has no measured step to learn from, so the start stays as it is", spec.site)
        return _with(run, trained_from=time, trained_until=time)

    assert run.record.start is not None
    length_s = len(own) * spec.step_s
    log.info("adapting %s to %.1f days of %s", run.record.model, length_s / DAY_S, spec.site)
    torch.manual_seed(seed)
    model = run.model.to(device)
    if length_s < LONG_HISTORY_S:
        model = tuned(model, own, run.record.start.rate)
    else:
        model, assessment = fine_tuned(model, own, np.random.default_rng(seed))
        gains = assessment.compensation_gains
        run = _with(run, validation=assessment.scores, compensation_gains=gains)
    if length_s >= _OWN_CLIMATOLOGY_S:
        run = _with(run, climatology=Climatology.fit(own.shares(), spec.step_s))
    record = _with(
        run,
        trained_from=format_time(int(own.origins_s[0]), config.zone),
        trained_until=format_time(own.last_measured_s(), config.zone),
    ).record
    attachments = remember(model, own)
    # A few hours' windows would be a weak check of the export.
    windows = own.spread(STORED_WINDOWS).windows() if len(own) >= STORED_WINDOWS else run.windows
    return Run(record, model.cpu().eval(), windows, attachments)


def _spec_for(config: SiteConfig, start: ModelSpec) -> ModelSpec:
    """The site's spec, with those of its signals that the start has a place for."""
    spec = ModelSpec.for_site(config, context=start.context)
    kept, unused = {}, []
    for key, prefix in (("signals", ""), ("weather", "weather ")):
        own = getattr(spec, key)
        places = match(own, getattr(start, key))
        kept[key] = tuple(signal for index, signal in enumerate(own) if index in places)
        unused += [prefix + signal.name for signal in own if signal not in kept[key]]
    if unused:
        log.warning("the model will not use %s: the start has no such signal", ", ".join(unused))
    if start.weather and not kept["weather"]:
        log.warning("the start learnt with weather forecasts, and will do worse without them")
    return spec.model_copy(update=kept)


def _borrowed(start: Run, spec: ModelSpec, seed: int) -> Run:
    """The start as a run of another site: with no scores there, and no gate or front."""
    record, sample = start.record, Sample.from_tensors(start.attachments[SAMPLE])
    origin = record.start or Start(
        farms=(record.spec.site,), method="train", rate=RATES[0], trained_until=record.trained_until
    )
    sample = replace(
        sample,
        origins_s=np.full_like(sample.origins_s, BORROWED_ORIGIN_S),
        windows=align_windows(sample.windows, record.spec, spec),
        stands_for=len(sample.origins_s),
    )
    run = Run(
        record,
        copy.deepcopy(start.model).serving(spec),
        align_windows(start.windows, record.spec, spec),
        {IMPORTANCES: start.attachments[IMPORTANCES], SAMPLE: sample.to_tensors()},
    )
    return _with(
        run,
        spec=spec,
        own_spec=start.model.own_spec,
        start=origin.model_copy(update={"trained_until": record.seen_until}),
        seed=seed,
        validation={},
        round=1,
        strategy=None,
        gate=None,
        front=None,
    )


def hide_before(observations: Observations, from_s: float) -> Observations:
    """Blank the earlier steps, such as those of commissioning: they are not even inputs."""
    series = observations.series
    earlier = (series.ends_s < from_s)[:, None]
    values, at_close = (np.where(earlier, np.nan, own) for own in (series.values, series.at_close))
    return Observations(replace(series, values=values, at_close=at_close), observations.weather)


def _with(run: Run, **changes: object) -> Run:
    return replace(run, record=run.record.model_copy(update=changes))
