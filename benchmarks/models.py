"""The published models and their ablations, each study as one `windagent compare`.

python -m benchmarks.models STUDY SITE --from T
"""

import argparse
import logging
from pathlib import Path

from windagent.config import SiteConfig, load_site
from windagent.config.model import FEATURE_GROUPS
from windagent.history.load import load_history
from windagent.history.ranking import rank_turbines
from windagent.timeseries.times import parse_limit, parse_time
from windagent_export.workflows.compare.runner import PERSISTENCE, compare, with_model
from windagent_export.workflows.compare.split import Split
from windagent_export.workflows.compare.tables import table, write_tables
from windagent_training.models import MODELS

Candidates = dict[str, SiteConfig]

_SCORES = ("rmse", "mae", "r2", "mape", "cr", "pinball", "coverage_90")
_COSTS = ("training_s", "latency_ms", "size_kb")


def every_model(site: SiteConfig) -> Candidates:
    return {name: with_model(site, name) for name in MODELS}


def feature_groups(site: SiteConfig) -> Candidates:
    groups = {"value alone": (), "all 57": FEATURE_GROUPS}
    for group in FEATURE_GROUPS:
        groups[f"with {group}"] = (group,)
        groups[f"all but {group}"] = tuple(other for other in FEATURE_GROUPS if other != group)
    return {name: with_model(site, "attention-lstm", features=own) for name, own in groups.items()}


def feature_sets(site: SiteConfig) -> Candidates:
    names = ("all", "top8", "three", "one")
    return {name: with_model(site, "catboost", feature_set=name) for name in names}


def wind_speed(site: SiteConfig) -> Candidates:
    shared = MODELS["mc-lstm-cnn"].DEFAULTS.but(loss="mse")

    def candidate(name: str, *, compensation: bool = False) -> SiteConfig:
        changes = {"target": "wind_speed", "compensation": compensation}
        config = site.but(forecast=site.forecast.but(**changes))
        return with_model(config, name, **shared.model_dump())

    plain = {name: candidate(name) for name in ("lstm", "mc-lstm", "mc-lstm-cnn")}
    return plain | {"compensated": candidate("mc-lstm-cnn", compensation=True)}


def turbine_choice(site: SiteConfig, until_s: float) -> Candidates:
    ranked = rank_turbines(site, until_s)
    logging.info("correlations: %s", ranked)
    power, wind = {"power": site.signals["power"]}, site.signals["wind_speed"]
    signals = {"all turbines": power | {"wind_speed": wind}, "no wind": power}
    for label, chosen in (("best three", tuple(ranked)[:3]), ("worst three", tuple(ranked)[-3:])):
        signals[label] = power | {label: wind.but(turbines=chosen)}
    lstm = with_model(site, "lstm")
    return {label: lstm.but(signals=own) for label, own in signals.items()}


STUDIES = {
    "all": every_model,
    "features": feature_groups,
    "catboost": feature_sets,
    "wind": wind_speed,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=[*STUDIES, "turbines"])
    parser.add_argument("site", type=Path, help="a site file")
    parser.add_argument("--from", dest="start", required=True, help="the test span's start")
    parser.add_argument("--until")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--costs", action="store_true", help="print times and sizes, not scores")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    site = load_site(arguments.site)
    span_s = parse_time(arguments.start, site.zone), parse_limit(arguments.until, site.zone)
    study = STUDIES.get(arguments.study)
    candidates = study(site) if study else turbine_choice(site, until_s=span_s[0])
    first = next(iter(candidates))
    signals = {name: own for each in candidates.values() for name, own in each.signals.items()}
    site = candidates[first].but(signals=signals)
    folder = Path("out/models", arguments.study, site.site.name)
    if arguments.costs:  # apart, so that no time is taken over from a run on a busy machine
        folder = folder.with_name(f"{folder.name}-costs")
    split = Split.of(site, load_history(site), *span_s)
    comparison = compare(split, candidates, folder, jobs=arguments.jobs)
    write_tables(comparison, folder)
    if arguments.costs:
        print(table(comparison, ["rmse", *_COSTS]))
    else:
        print(table(comparison, _SCORES, [PERSISTENCE, first]))
    if comparison.faults:
        raise SystemExit(f"failed: {comparison.faults}")


if __name__ == "__main__":
    main()
