"""The day-ahead model's accuracy on public data, beside climatology and any bought forecast.

python -m benchmarks.day_ahead DATA [SUITE ...] [--only TEXT]

docs/benchmarks/day-ahead.md says which files the folder DATA must hold.
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.day_ahead_suites import SUITES, Contest
from benchmarks.markdown import print_table
from windagent import backtest, load_site
from windagent.evaluation.metrics import inside_90, pinball_losses, rms
from windagent_export import export
from windagent_training import train

_QUANTILES = {f"p{percent:02d}": percent / 100 for percent in range(1, 100)}
_HEADINGS = ["Case", "RMSE", "Pinball", "90% held", "Climatology's RMSE", "Bought RMSE"]


def forecast(contest: Contest) -> pd.DataFrame:
    """The scored points, through `train`, `export` and `backtest`."""
    start, until = contest.test_from, contest.answers.index[-1][1]
    with TemporaryDirectory() as scratch:
        site = load_site(contest.write(Path(scratch)))
        run = train(site, Path(scratch, "run"), until=start, product="day-ahead")
        bundle = export(run, Path(scratch, "bundle"))
        table = backtest(site, bundle, start=start, until=until, product="day-ahead")
    for name in ("origin", "time"):
        table[name] = table[name].dt.tz_localize(None)
    points = table.set_index(["origin", "time"]).reindex(contest.answers.index)
    if points["mean"].isna().any() or (np.diff(points[list(_QUANTILES)]) < 0).any():
        raise SystemExit(f"{contest.name}: a forecast is missing, or its quantiles cross")
    bought = contest.runs.set_index(["issued", "time"]).get("vendor")
    return points.assign(
        actual=contest.answers,
        climatology=run.record.climatology.mean,
        bought=np.nan if bought is None else bought.reindex(points.index).to_numpy(),
    )


def figures(name: str, points: pd.DataFrame) -> list[str]:
    """A row of the table. Errors are shares of capacity."""
    errors = {n: (points["actual"] - points[n]).to_numpy() for n in points.select_dtypes(float)}
    others = [rms(errors[own]) for own in ("climatology", "bought")]
    return [
        name,
        f"{rms(errors['mean']):.4f}",
        f"{np.mean(pinball_losses(errors)):.5f}",
        f"{inside_90(errors).mean():.1%}",
        *("" if np.isnan(rmse) else f"{rmse:.4f}" for rmse in others),
    ]


def rows(suite: str, contests: Iterable[Contest]) -> Iterator[list[str]]:
    """A row for each contest, and one for all their points together."""
    done = []
    for contest in contests:
        done.append(forecast(contest))
        yield figures(contest.name, done[-1])
    if done:
        yield figures(suite, pd.concat(done))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}")
    parser.add_argument("--only", default="", help="only the cases whose name holds this")
    options = parser.parse_args()
    if unknown := set(options.suites) - SUITES.keys():
        parser.error(f"there is no suite {min(unknown)}")
    for suite in options.suites or ("gefcom2014", "gefcom2012", "longyuan"):
        chosen = (each for each in SUITES[suite](options.data) if options.only in each.name)
        print_table(_HEADINGS, rows(suite, chosen))


if __name__ == "__main__":
    main()
