"""Importances as a picture."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from windagent.files import new_file
from windagent.forecast.spec import ModelSpec

_SHOWN_INPUTS = 20


def write_plot(importances: pd.DataFrame, spec: ModelSpec, path: Path) -> None:
    """Draw the leading inputs by lead, and beside that their means. The suffix is the format."""
    shown = importances.head(_SHOWN_INPUTS)
    rows = range(len(shown))
    figure = Figure(figsize=(10, 2.2 + 0.27 * len(shown)), layout="constrained")
    by_lead, overall = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    title = f"What moves the trees' forecast away from the last {spec.target.name} reading"
    figure.suptitle(title, parse_math=False)

    extent = (0.5, spec.horizon + 0.5, len(shown) - 0.5, -0.5)
    image = by_lead.imshow(shown, aspect="auto", cmap="Blues", vmin=0, extent=extent)
    by_lead.set_yticks(rows, shown.index, parse_math=False)
    by_lead.xaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    by_lead.set_xlabel(f"lead, in steps of {spec.step_s / 60:g} min")
    label = f"mean |SHAP|, {spec.target.unit}"
    figure.colorbar(image, ax=by_lead, label=label, location="bottom", aspect=50)

    overall.barh(rows, shown.mean(axis=1), color="#2171b5")
    overall.set_xlabel(f"all leads, {spec.target.unit}")
    overall.spines[["top", "right"]].set_visible(False)
    with new_file(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=130)
