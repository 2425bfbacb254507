"""The plot of feature importances by lead."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from windagent.common.files import new_file
from windagent.common.text import printable
from windagent.forecast.spec import ModelSpec
from windagent.pages.figures import new_figure

_SHOWN_INPUTS = 20


def write_plot(importances: pd.DataFrame, spec: ModelSpec, path: Path) -> None:
    """Draw the leading inputs by lead, and beside that their means. The suffix is the format."""
    shown = importances.head(_SHOWN_INPUTS)
    with new_figure(10, 2.2 + 0.27 * len(shown)) as figure, new_file(path) as draft:
        _draw(shown, spec, figure)
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=130)


def _draw(shown: pd.DataFrame, spec: ModelSpec, figure: Figure) -> None:
    rows = range(len(shown))
    by_lead, overall = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    title = f"What moves the trees' forecast away from the last {spec.target.name} reading"
    figure.suptitle(printable(title))

    extent = (0.5, spec.horizon + 0.5, len(shown) - 0.5, -0.5)
    image = by_lead.imshow(shown, aspect="auto", cmap="Blues", vmin=0, extent=extent)
    by_lead.set_yticks(rows, list(map(printable, shown.index)))
    by_lead.grid(visible=False)
    by_lead.xaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    by_lead.set_xlabel(f"lead, in steps of {spec.step_s / 60:g} min")
    label = f"mean |SHAP|, {spec.target.unit}"
    figure.colorbar(image, ax=by_lead, label=label, location="bottom", aspect=50)

    overall.barh(rows, shown.mean(axis=1), color="#2171b5")
    overall.set_xlabel(f"all leads, {spec.target.unit}")
