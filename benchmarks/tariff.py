"""What `declared` costs under a tariff, beside the mean and persistence.

python -m benchmarks.tariff SITE BUNDLE FROM[/UNTIL] [SITE BUNDLE FROM[/UNTIL] ...]

Each bundle must have been trained on data before its FROM. Every lead counts.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.markdown import print_table
from windagent import load_bundle, load_site
from windagent.config.scores import TariffSettings
from windagent.evaluation.backtest import backtest_warnings, run_backtest
from windagent.evaluation.costs import MONTH_DAYS, Bill
from windagent.evaluation.days import score_days
from windagent.history.load import load_history
from windagent.timeseries.times import parse_limit, parse_time

_RESAMPLES = 2000


def tariff(*slices: tuple[float, float]) -> TariffSettings:
    rows = [{"above": above, "rate": rate} for above, rate in slices]
    return TariffSettings.model_validate({"currency": "INR", "slices": rows})


TARIFFS = {
    "Central": tariff((0.1, 300), (0.15, 3000)),  # at a contract rate of 3 rupees a kWh
    "Maharashtra": tariff((0.15, 500), (0.25, 1000), (0.35, 1500)),
}


def rows_of(site: str, bundle_path: str, span: str) -> Iterator[list[object]]:
    whole, bundle, (start, _, until) = (
        load_site(site),
        load_bundle(bundle_path),
        span.partition("/"),
    )
    history = load_history(whole)
    span_s = parse_time(start, whole.zone), parse_limit(until or None, whole.zone)
    for name, prices in TARIFFS.items():
        config = whole.but(forecast=whole.forecast.but(score="cost", tariff=prices, threshold=None))
        began_s = time.process_time()
        outcomes = run_backtest(config, bundle, history, *span_s)
        took_s = time.process_time() - began_s
        bill = Bill.of(outcomes)
        assert bill is not None
        assert not backtest_warnings(outcomes, bundle)
        points = outcomes.forecasts.points
        by_mean = replace(outcomes.forecasts, points=points | {"declared": points["mean"]})
        own, mean = (
            np.nan_to_num([day.score for day in score_days(each)])
            for each in (outcomes, replace(outcomes, forecasts=by_mean))
        )
        draws = np.random.default_rng(0).integers(len(own), size=(_RESAMPLES, len(own)))
        low, high = np.percentile(100 - 100 * own[draws].sum(1) / mean[draws].sum(1), [2.5, 97.5])
        per_mw = MONTH_DAYS / bill.day_count / config.site.capacity_mw
        costs = (bill.declared, bill.others["the mean"], bill.others["persistence"])
        saving = f"{100 - 100 * costs[0] / costs[1]:.1f} [{low:.1f}, {high:.1f}]"
        cells = (f"{cost * per_mw:,.0f}" for cost in costs)
        yield [config.site.name, name, f"{bill.day_count:.0f}", *cells, saving, f"{took_s:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", metavar="SITE BUNDLE FROM[/UNTIL]")
    cases = parser.parse_args().cases
    triples = zip(cases[::3], cases[1::3], cases[2::3], strict=True)
    print_table(
        ("Site", "Tariff", "Days", "`declared`", "Mean", "Persistence", "Saving, %", "CPU, s"),
        (row for triple in triples for row in rows_of(*triple)),
    )


if __name__ == "__main__":
    main()
