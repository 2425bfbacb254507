"""How often the drift warning is up for a healthy model, and how soon it finds a fault.

python -m benchmarks.drift SITE_FILE... [--model NAME]
"""

import argparse
import math
from collections import defaultdict
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from benchmarks.markdown import print_table
from windagent import load_site
from windagent.evaluation.backtest import run_backtest
from windagent.forecast.observations import Observations
from windagent.history.load import load_history
from windagent.monitoring.drift import DriftRecord, ErrorSums, error_sums
from windagent.timeseries.signals import POWER, Kind
from windagent.timeseries.times import DAY_S, HOUR_S
from windagent.weather.runs import Weather
from windagent_export import export
from windagent_training.training import fit_run

OUT = Path("out/drift")
TRAINING_SHARE = 0.4
ONSET_COUNT, HEALTHY_DAYS, FAULTY_DAYS = 3, 14, 28


def scaled(kind, factor):
    def fault(config, history, from_s):
        series = history.series
        columns = [config.kinds[name] is kind for name in series.names]
        factors = np.where((series.ends_s >= from_s)[:, None] & columns, factor, 1)
        series = replace(series, values=series.values * factors, at_close=series.at_close * factors)
        return Observations(series, history.weather) if any(columns) else None

    return fault


def weather_late(config, history, from_s):
    """Each row has the values of 12 hours before, as after a slip in the feed's time zone."""
    rows = history.weather.rows
    if not len(rows.valid_s):
        return None
    order = rows.valid_s.argsort(kind="stable")
    earlier = order[rows.valid_s[order].searchsorted(rows.valid_s - 12 * HOUR_S)]
    values = np.where((rows.valid_s >= from_s)[:, None], rows.values[earlier], rows.values)
    return Observations(history.series, Weather(replace(rows, values=values), config.grid))


FAULTS = {
    "Half the turbines stop": scaled(Kind.POWER, 0.5),
    "The wind speed comes in km/h": scaled(Kind.WIND_SPEED, 3.6),
    "The anemometer reads half": scaled(Kind.WIND_SPEED, 0.5),
    "The weather is 12 h off": weather_late,
}
NARROWED, CONTROL = "The intervals are half as wide", "None, over the same spans"


def narrowed(outcomes, from_s):
    """After calibration, which would otherwise mend it."""
    points, late = dict(outcomes.forecasts.points), outcomes.forecasts.origins_s[:, None] >= from_s
    for name in ("p05", "p95"):
        points[name] = np.where(late, (points[name] + points["p50"]) / 2, points[name])
    return replace(outcomes, forecasts=replace(outcomes.forecasts, points=points))


def warnings(outcomes):
    """When each forecast's last outcome came, and whether the warning was up then."""
    drift, raised = DriftRecord(model="", first_origin_s=0), []
    times_s = outcomes.ends_s[:, -1]
    for time_s, sums in zip(times_s.tolist(), error_sums(outcomes), strict=True):
        drift = drift.after(sums, time_s, outcomes.config.grid.step_s)
        raised.append(bool(drift.slipped))
    return times_s, np.array(raised)


def trial(outcomes, onset_s):
    """The days to a warning, infinite if none comes, and the skill that the fault leaves."""
    times_s, raised = warnings(outcomes)
    after = times_s > onset_s
    days = (min(times_s[raised & after], default=math.inf) - onset_s) / DAY_S
    return days, ErrorSums.total(compress(error_sums(outcomes), after)).skill()


def measure(site_file, model, trials):
    """A site's row on false alarms. Its trials of each fault are added to `trials`."""
    config = load_site(site_file)
    history = load_history(config)
    measured_s = history.series.ends_s[np.isfinite(history.series[POWER])]
    from_s, last_s = measured_s[int(TRAINING_SHARE * len(measured_s))], measured_s[-1]
    bundle = export(fit_run(config, history, model, until_s=from_s), OUT / config.site.name)

    onsets_s = np.linspace(from_s + HEALTHY_DAYS * DAY_S, last_s - FAULTY_DAYS * DAY_S, ONSET_COUNT)
    for onset_s in onsets_s:
        span_s = onset_s - HEALTHY_DAYS * DAY_S, onset_s + FAULTY_DAYS * DAY_S
        for name, fault in FAULTS.items():
            if spoilt := fault(config, history, onset_s):
                outcomes = run_backtest(config, bundle, spoilt, *span_s)
                trials[name].append(trial(outcomes, onset_s))
        outcomes = run_backtest(config, bundle, history, *span_s)
        trials[NARROWED].append(trial(narrowed(outcomes, onset_s), onset_s))
        trials[CONTROL].append(trial(outcomes, onset_s))

    healthy = run_backtest(config, bundle, history, from_s, last_s)
    _, raised = warnings(healthy)
    days, count = f"{(last_s - from_s) / DAY_S:.0f}", np.sum(raised[1:] & ~raised[:-1])
    skill = f"{healthy.scores()['skill']:.1f}%"
    return config.site.name, days, skill, str(count), f"{raised.mean():.1%}"


def fault_row(name, trials):
    found = [days for days, _ in trials if days < math.inf]
    missed = [skill for days, skill in trials if days == math.inf]
    left = f"{np.median(missed):.0f}% ({min(missed):.0f} to {max(missed):.0f})" if missed else ""
    spread = f"{np.median(found):.0f} ({min(found):.0f} to {max(found):.0f})" if found else ""
    return name, f"{len(found)} of {len(trials)}", spread, left


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site_files", nargs="+", type=Path)
    parser.add_argument("--model", default="mlp")
    arguments = parser.parse_args()
    trials = defaultdict(list)
    sites = [measure(path, arguments.model, trials) for path in arguments.site_files]
    print_table(["Site", "Days", "Skill", "Warnings", "Time with a warning"], sites)
    faults = [fault_row(*each) for each in trials.items()]
    print_table(["Fault", "Found", "Days to the warning", "Skill left where missed"], faults)


if __name__ == "__main__":
    main()
