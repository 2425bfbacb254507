"""How often probation throws out a good model, and how soon it finds a bad one.

python -m benchmarks.probation SITE_FILE... [--model NAME]
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.markdown import print_table
from windagent import load_site
from windagent.config.updates import UpdateSettings
from windagent.evaluation.backtest import run_backtest
from windagent.forecast.quality import Quality
from windagent.history.load import load_history
from windagent.timeseries.times import DAY_S, HOUR_S
from windagent.updates.probation import Probation, uncorrected
from windagent.updates.state import ProbationRecord
from windagent_export import export
from windagent_training.continual.rounds import fit_round
from windagent_training.training import fit_run

OUT = Path("out/probation")


def verdict_after(probation, shadow, errors, shadow_errors):
    """After how many origins these errors [origin, lead] bring a rollback, or None."""
    points = np.isfinite(errors).sum(axis=1).cumsum()
    squares, shadow_squares = (np.nansum(e**2, axis=1).cumsum() for e in (errors, shadow_errors))
    for row in range(len(errors)):
        trial = ProbationRecord(
            shadow=shadow,
            origin_count=row + 1,
            point_count=points[row],
            squared_error=squares[row],
            shadow_squared_error=shadow_squares[row],
        )
        if probation.shortfall(trial):
            return row + 1
    return None


def measure(site_file, model):
    """Table rows for one site: a probation starts every six hours of the last 30% of its data."""
    config = uncorrected(load_site(site_file))
    history = load_history(config)
    measured_s = history.series.ends_s[np.isfinite(history.series["power"])]
    test_s = measured_s[int(0.7 * len(measured_s))]
    parent = fit_run(config, history, model, until_s=test_s - 30 * DAY_S)
    runs = {
        "old": parent,
        "a round of `update`": fit_round(parent, config, history, "ie-mas", until_s=test_s),
        "trained anew": fit_run(config, history, model, until_s=test_s, seed=1),
    }
    means = {}
    for number, (name, run) in enumerate(runs.items()):
        bundle = export(run, OUT / config.site.name / str(number))
        outcomes = run_backtest(config, bundle, history, test_s, np.inf)
        means[name] = outcomes.forecasts.points["mean"]
    old = means.pop("old")
    means |= {"gives half the power": old / 2, "gives no power": 0 * old}

    modelled = [quality is not Quality.FALLBACK for quality in outcomes.forecasts.qualities]
    scored = np.isfinite(outcomes.actual).any(axis=1) & modelled
    settings = UpdateSettings(source="feed", public_keys=["key.pub"])
    probation = Probation(config, settings, bundle, bundle)
    needed, step_s = probation.needed_origins, config.grid.step_s
    starts = range(0, scored.sum() - needed + 1, 6 * HOUR_S // step_s)
    old_errors = (old - outcomes.actual)[scored] / config.target.full_scale
    for name, mean in means.items():
        errors = (mean - outcomes.actual)[scored] / config.target.full_scale
        verdicts = [
            verdict_after(probation, bundle.id, errors[at:][:needed], old_errors[at:][:needed])
            for at in starts
        ]
        hours = [(count + config.forecast.horizon) * step_s / HOUR_S for count in verdicts if count]
        change = np.sqrt(np.nanmean(errors**2) / np.nanmean(old_errors**2)) - 1
        median = f"{np.median(hours):.0f} h" if hours else ""
        yield config.site.name, name, f"{change:+.1%}", f"{len(hours)} of {len(starts)}", median


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site_files", nargs="+", type=Path)
    parser.add_argument("--model", default="mlp")
    arguments = parser.parse_args()
    rows = [row for path in arguments.site_files for row in measure(path, arguments.model)]
    print_table(
        ["Site", "New model", "RMSE over the span", "Rolled back", "Median time to that"], rows
    )


if __name__ == "__main__":
    main()
