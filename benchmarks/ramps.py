"""The ramp warnings beside two climatologies, and the alert beside a bare threshold.

python -m benchmarks.ramps [SITE] [--from T] [--bundle BUNDLE]

It trains the default model on what lies before T, unless BUNDLE is one that was. Without a site it
uses the simulated farm, and without T the last fifth.
"""

import argparse
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.markdown import print_table
from windagent import load_bundle, load_site
from windagent.cleaning.curtailment import actuals
from windagent.config import SiteConfig
from windagent.config.ramps import RampSettings
from windagent.evaluation.backtest import backtest_warnings, run_backtest
from windagent.evaluation.outcomes import Outcomes
from windagent.evaluation.ramps import happened, ramp_outcomes, ramp_scores
from windagent.forecast.postprocess.ramps import DIRECTIONS, window_s
from windagent.history.load import load_history
from windagent.monitoring.alert_rule import Alert, Level, alert_chances
from windagent.timeseries.series import Series
from windagent.timeseries.times import DAY_S, parse_time

_LEVEL_EDGES = np.arange(1, 20) / 20
_PRIOR_ORIGINS = 10
_CHANCE_EDGES = (0.05, 0.15, 0.3, 0.5, 0.7)
_RESAMPLES, _BLOCK_S = 2000, 3 * DAY_S


def climatologies(
    config: SiteConfig, training: Series, within_s: int, direction: int, from_mw: np.ndarray
) -> tuple[float, np.ndarray]:
    """A ramp's frequency in training: overall, and from the same twentieth of capacity."""
    capacity_mw, origins_s = config.site.capacity_mw, training.ends_s
    ends_s = config.grid.after(origins_s, within_s // config.grid.step_s)
    start_mw, later_mw = (actuals(training, config, each).clip(0) for each in (origins_s, ends_s))
    events = happened(start_mw, later_mw, config.ramps.share * capacity_mw)[:, direction]
    known = np.isfinite(events)
    seen, asked = (np.digitize(mw / capacity_mw, _LEVEL_EDGES) for mw in (start_mw[known], from_mw))
    ramps, counts = (np.bincount(seen, w, len(_LEVEL_EDGES) + 1) for w in (events[known], None))
    overall = events[known].mean()
    return overall, ((ramps + _PRIOR_ORIGINS * overall) / (counts + _PRIOR_ORIGINS))[asked]


def skill(errors: np.ndarray, others: np.ndarray, origins_s: np.ndarray) -> str:
    """Percent off another's squared errors, with a 95% interval from blocks of three days."""
    _, blocks = np.unique(origins_s // _BLOCK_S, return_inverse=True)
    own, other = np.bincount(blocks, errors), np.bincount(blocks, others)
    draws = np.random.default_rng(0).integers(len(own), size=(_RESAMPLES, len(own)))
    low, high = np.percentile(100 - 100 * own[draws].sum(1) / other[draws].sum(1), [2.5, 97.5])
    return f"{100 - 100 * own.sum() / other.sum():.1f} [{low:.1f}, {high:.1f}]"


def brier_rows(outcomes: Outcomes, training: Series) -> Iterator[list[object]]:
    forecasts, events = outcomes.forecasts, ramp_outcomes(outcomes)
    ramps = forecasts.ramps
    for score in ramp_scores(outcomes):
        window, direction = ramps.windows_s.index(score.within_s), DIRECTIONS.index(score.direction)
        known = np.isfinite(events[:, window, direction])
        peers = climatologies(
            outcomes.config, training, score.within_s, direction, ramps.from_mw[known]
        )
        own, *others = (
            (chance - events[known, window, direction]) ** 2
            for chance in (ramps.chances[known, window, direction], *peers)
        )
        yield [
            score.name,
            score.origin_count,
            f"{score.frequency:.3f}",
            f"{score.mean_chance:.3f}",
            *(f"{errors.mean():.4f}" for errors in (own, *others)),
            *(skill(own, errors, forecasts.origins_s[known]) for errors in others),
        ]


def reliability_rows(outcomes: Outcomes) -> Iterator[list[str]]:
    ramps, events = outcomes.forecasts.ramps, ramp_outcomes(outcomes)
    for score in ramp_scores(outcomes):
        cell = np.s_[:, ramps.windows_s.index(score.within_s), DIRECTIONS.index(score.direction)]
        chance, event = ramps.chances[cell], events[cell]
        bands = np.where(np.isfinite(event), np.digitize(chance, _CHANCE_EDGES), -1)
        yield [score.name] + [
            f"{100 * chance[rows].mean():.0f} / {100 * event[rows].mean():.0f} ({rows.sum()})"
            if (rows := bands == band).any()
            else ""
            for band in range(len(_CHANCE_EDGES) + 1)
        ]


def alert_rows(outcomes: Outcomes) -> Iterator[list[str]]:
    config, forecasts, own = outcomes.config, outcomes.forecasts, outcomes.config.ramps
    window = forecasts.ramps.windows_s.index(window_s(config, own.alert_within))
    bare = RampSettings(raise_at=own.raise_at, clear_below=own.raise_at, hold=timedelta())
    judged = list(alert_chances(forecasts, config))
    day_count = sum(np.isfinite(each[0]) for _, each in judged) * config.grid.step_s / DAY_S
    for direction, name in enumerate(DIRECTIONS):
        event = ramp_outcomes(outcomes)[:, window, direction]
        for rule, settings in (("alert", own), ("bare threshold", bare)):
            alert, levels = Alert(), []
            for origin_s, chances in judged:
                alert = alert.after(origin_s, chances[direction], settings)
                levels.append(alert.level)
            raised = np.array(levels) == Level.RAISED
            hits, false_alarms = (raised & (event == 1)).sum(), (raised & (event == 0)).sum()
            yield [
                name,
                rule,
                f"{(np.array(levels[1:]) != levels[:-1]).sum() / day_count:.2f}",
                f"{raised[np.isfinite(event)].mean():.0%}",
                f"{hits / max(np.nansum(event), 1):.0%}",
                f"{false_alarms / max(hits + false_alarms, 1):.0%}",
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", nargs="?", type=Path)
    parser.add_argument("--from", dest="start")
    parser.add_argument("--bundle", type=Path)
    parser.add_argument("--out", type=Path, default=Path("out/ramps"))
    arguments = parser.parse_args()
    if arguments.site is None:
        from windagent_export.workflows.demo.farm import simulate_farm

        arguments.site = simulate_farm(arguments.out / "farm")
    config = load_site(arguments.site)
    history = load_history(config)
    series = history.series
    last_fifth_s = series.ends_s[len(series) * 4 // 5]
    from_s = parse_time(arguments.start, config.zone) if arguments.start else last_fifth_s
    if arguments.bundle:
        bundle = load_bundle(arguments.bundle)
    else:
        from windagent_export import export
        from windagent_training.training import fit_run

        run = fit_run(config, history, "default", until_s=from_s)
        bundle = export(run, arguments.out / "bundle")
    outcomes = run_backtest(config, bundle, history, from_s, np.inf)
    for warning in backtest_warnings(outcomes, bundle):
        parser.error(warning)

    counts = ["Ramp", "Origins", "Happened", "Mean chance"]
    briers = ["Brier", "Climatology", "By level", "Skill over climatology", "Over by level"]
    print_table(counts + briers, brier_rows(outcomes, series.before(from_s)))
    bands = [f"From {edge:.0%}" for edge in (0, *_CHANCE_EDGES)]
    print_table(["Ramp", *bands], reliability_rows(outcomes))
    figures = ["Changes a day", "Time raised", "Hits", "False alarms"]
    print_table(["Direction", "Rule", *figures], alert_rows(outcomes))


if __name__ == "__main__":
    main()
