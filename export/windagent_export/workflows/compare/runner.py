"""The runner of a comparison, which completes the trials and scores them."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import pandas as pd

from windagent.common.files import check_replaceable
from windagent.common.progress import progress
from windagent.config import SiteConfig
from windagent.errors import DataError
from windagent.forecast.forecaster import Forecaster
from windagent_export.bundling import size_kb
from windagent_export.workflows.compare.bootstrap import Bootstrap, difference
from windagent_export.workflows.compare.latency import latency_ms
from windagent_export.workflows.compare.split import Split
from windagent_export.workflows.compare.trials import TRIAL_FILES, Trial, TrialResult
from windagent_export.workflows.compare.workers import run_trials
from windagent_training.devices import choose_device

log = logging.getLogger(__name__)

PERSISTENCE = "persistence"


@dataclass(frozen=True)
class Comparison:
    """The result of a comparison of models.

    `scores` has a row for each model, the lowest RMSE first. `differences` has every pair and
    score.
    """

    split: Split
    bootstrap: Bootstrap
    scores: pd.DataFrame
    differences: pd.DataFrame
    faults: dict[str, str]


def with_model(config: SiteConfig, name: str, **settings: object) -> SiteConfig:
    """The same site with another model, and any other keys of its `model` section replaced."""
    model = config.model.model_validate(config.model.model_dump() | settings | {"name": name})
    return config.but(model=model)


def compare(
    split: Split,
    candidates: Mapping[str, SiteConfig],
    folder: Path,
    *,
    jobs: int = 1,
    seed: int = 0,
    device: str = "auto",
) -> Comparison:
    """Try each candidate in a subfolder of its name, unless that holds the same trial already.

    One that fails is listed in `faults`, and does not stop the others.
    """
    choose_device(device)
    bootstrap = Bootstrap(split.actual(), split.config.target)
    if not bootstrap.block_count:
        raise DataError("the test span has no step to score; choose another with --from")
    trials = {name: Trial(c, split, folder / name, seed, device) for name, c in candidates.items()}
    results, faults = _complete(trials, jobs)

    points = {PERSISTENCE: split.persistence()} | {name: r.points for name, r in results.items()}
    drawn = {name: bootstrap.scores(forecasts) for name, forecasts in points.items()}
    rows = {name: {score: draws[0] for score, draws in own.items()} for name, own in drawn.items()}
    for name, result in results.items():
        rows[name] |= _costs(trials[name], result)
    differences = [
        (name, other, score, *difference(draws, drawn[other][score]))
        for name, other in permutations(drawn, 2)
        for score, draws in drawn[name].items()
    ]
    columns = ["model", "reference", "score", "difference", "low", "high"]
    return Comparison(
        split,
        bootstrap,
        pd.DataFrame(rows.values(), pd.Index(rows, name="model")).sort_values("rmse"),
        pd.DataFrame(differences, columns=columns).set_index(columns[:3]),
        faults,
    )


def _complete(
    trials: Mapping[str, Trial], jobs: int
) -> tuple[dict[str, TrialResult], dict[str, str]]:
    """Run the trials that have no result yet. Returns all results, and the faults."""
    for trial in trials.values():
        check_replaceable(trial.folder, holding=TRIAL_FILES)
    results = {name: trial.result() for name, trial in trials.items()}
    waiting = {name: trial for name, trial in trials.items() if not results[name]}
    log.info("%d to train, %d kept from before", len(waiting), len(trials) - len(waiting))
    faults = {}
    with progress("comparing", len(waiting)) as advance:
        for name, fault in run_trials(waiting, jobs):
            if fault:
                faults[name] = fault
            results[name] = trials[name].result()
            advance(f"{name} {'failed' if fault else 'is done'}")
    return {name: result for name, result in results.items() if result}, faults


def _costs(trial: Trial, result: TrialResult) -> dict[str, float]:
    """Latency is the median time of a whole forecast, taken once all training has ended."""
    forecaster, split = Forecaster(trial.config, result.bundle), trial.split

    def forecast(rows: slice) -> None:
        forecaster.forecast(split.observations, split.origins_s[rows])

    return {
        "training_s": result.training_s,
        "latency_ms": latency_ms(forecast, len(split.origins_s)),
        "size_kb": size_kb(result.bundle),
    }
