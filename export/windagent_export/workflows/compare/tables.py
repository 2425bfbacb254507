"""The tables of a comparison, as Markdown and as CSV files."""

import math
from collections.abc import Sequence
from pathlib import Path

from windagent.common.files import new_file
from windagent.timeseries.times import format_time
from windagent_export.workflows.compare.bootstrap import MAPE_FLOOR_SHARE
from windagent_export.workflows.compare.runner import PERSISTENCE, Comparison

_COLUMNS = {
    "rmse": ("RMSE", 2),
    "mae": ("MAE", 2),
    "r2": ("R²", 3),
    "mape": ("MAPE %", 1),
    "cr": ("CR %", 1),
    "pinball": ("Pinball", 2),
    "coverage_90": ("90% held", 1),
    "training_s": ("Training s", 0),
    "latency_ms": ("Latency ms", 1),
    "size_kb": ("Size kB", 0),
}


def describe(comparison: Comparison) -> str:
    """The scores, the differences in RMSE, and how to read them."""
    references = list(dict.fromkeys([PERSISTENCE, comparison.scores.index[0]]))
    tables = table(comparison, list(_COLUMNS)), table(comparison, ["rmse"], references)
    return "\n\n".join([_legend(comparison), *tables, _advice(comparison)])


def table(comparison: Comparison, scores: Sequence[str], references: Sequence[str] = ()) -> str:
    """A row a model, with these scores and its difference in RMSE from each reference."""
    names = list(comparison.scores.index)
    columns = {"Model": names}
    for score in scores:
        if score in comparison.scores:
            heading, places = _COLUMNS[score]
            values = comparison.scores[score]
            columns[heading] = ["" if math.isnan(v) else f"{v:.{places}f}" for v in values]
    for reference in references:
        columns[f"Against {reference}"] = [_gap(comparison, name, reference) for name in names]
    padded = []
    for heading, cells in columns.items():
        width = max(map(len, [heading, *cells]))
        padded.append([cell.ljust(width) for cell in (heading, "-" * width, *cells)])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*padded, strict=True))


def write_tables(comparison: Comparison, folder: Path) -> None:
    """Write scores.csv and differences.csv."""
    for name, frame in (("scores", comparison.scores), ("differences", comparison.differences)):
        with new_file(folder / f"{name}.csv") as draft:
            frame.to_csv(draft, float_format="%.4f")


def _gap(comparison: Comparison, name: str, reference: str) -> str:
    if name == reference:
        return ""
    gap, low, high = comparison.differences.xs((name, reference, "rmse")).to_numpy()
    if math.isnan(low):
        return f"{gap:+.2f}"
    verdict = "better" if high < 0 else "worse" if low > 0 else "unclear"
    return f"{gap:+.2f} [{low:+.2f}, {high:+.2f}] {verdict}"


def _legend(comparison: Comparison) -> str:
    config, origins_s = comparison.split.config, comparison.split.origins_s
    first, last = (format_time(int(origin_s), config.zone) for origin_s in origins_s[[0, -1]])
    target = config.target
    return (
        f"Trained before {first}, and tested from then to {last}.\n"
        f"RMSE, MAE and pinball are in {'% of capacity' if config.forecasts_power else target.unit}"
        f". MAPE divides by no less than {MAPE_FLOOR_SHARE * target.full_scale:g} {target.unit}."
    )


def _advice(comparison: Comparison) -> str:
    bootstrap = comparison.bootstrap
    if comparison.differences["low"].isna().all():
        return "The test span is too short for intervals, so any difference may be noise."
    return (
        f"Brackets are 95% intervals from {bootstrap.block_count} blocks of "
        f"{bootstrap.block_steps} steps. Where one holds 0, the difference may be noise."
    )
