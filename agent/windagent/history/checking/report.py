"""`check --report`: one HTML file with the series, the gaps and the power curve."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from windagent.common.arrays import Floats
from windagent.common.text import printable
from windagent.config import SiteConfig
from windagent.history.checking.power_curve import PowerCurve
from windagent.history.checking.summary import Summary, as_text, power_curve, wind_signal
from windagent.history.load import History
from windagent.pages.figures import BLUE, GREY, INK, ORANGE, RED, Picture, add_legend, label_times
from windagent.pages.html import write_page
from windagent.timeseries.signals import POWER, Kind, standard_unit

_COLUMNS_AN_INCH = 70  # any finer, and a short gap could fall between pixels
_MOST_POINTS = 40_000
_MOST_SIGNALS = 12
_LONGEST_LABEL = 18


def write_report(path: Path, history: History, config: SiteConfig, summary: Summary) -> None:
    """Write the page. It needs no network and no script."""
    count = len(history.series.names[:_MOST_SIGNALS])
    wind, curve = wind_signal(history, config), power_curve(history, config)
    write_page(
        path,
        "history.html",
        title=f"History of {summary['site']}",
        cautions=summary["warnings"],
        series=Picture.wide(partial(_series, history, config), 0.5 + 1.5 * count),
        gaps=Picture.wide(partial(_gaps, history, config), 0.7 + 0.35 * count),
        curve=wind and curve and Picture.wide(partial(_curve, history, wind, curve), 4.2),
        text=as_text(summary),
    )


def _columns(history: History, figure: Figure) -> tuple[Any, Any]:
    """The first step of each column of pixels, and its time."""
    count = int(_COLUMNS_AN_INCH * figure.get_figwidth())
    starts = np.arange(0, len(history.series), len(history.series) // count + 1)
    return starts, history.series.ends_s[starts].astype("datetime64[s]")


def _means(values: Floats, starts: Any) -> Floats:
    counts = np.add.reduceat(np.isfinite(values), starts)
    return np.asarray(
        np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)
    )


def _label(name: str) -> str:
    """A name that leaves room for its plot."""
    name = printable(name)
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"


def _series(history: History, config: SiteConfig, figure: Figure) -> None:
    names, (starts, times) = history.series.names[:_MOST_SIGNALS], _columns(history, figure)
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        values, kind = history.series[name], config.kinds[name]
        if kind is Kind.WIND_DIRECTION:  # a plain mean of directions would mislead
            axes.plot(times, values[starts], ".", color=BLUE, markersize=2)
        else:
            low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            axes.fill_between(times, low, high, color=BLUE, alpha=0.25, linewidth=0)
            axes.plot(times, _means(values, starts), color=BLUE, linewidth=0.7)
        if name == POWER:
            axes.axhline(config.site.capacity_mw, color=GREY, linestyle="--", linewidth=0.8)
        axes.set_title(f"{printable(name)} ({standard_unit(kind)})", loc="left", size=10)
        axes.margins(x=0)
    label_times(panels[-1], config.zone)


def _gaps(history: History, config: SiteConfig, figure: Figure) -> None:
    series, (starts, times) = history.series, _columns(history, figure)
    names = series.names[:_MOST_SIGNALS]
    axes = figure.subplots()
    shares = np.array([_means(np.isnan(series[name]) * 1.0, starts) for name in names])
    edges = np.r_[times, np.datetime64(series.last_s + series.grid.step_s, "s")]
    # The root keeps a single missing step in sight.
    rows = np.arange(len(names) + 1)
    axes.pcolormesh(edges, rows, shares**0.3, cmap="Reds", vmin=0, vmax=1.3, rasterized=True)
    axes.set_yticks(np.arange(len(names)) + 0.5, [_label(name) for name in names])
    axes.grid(visible=False)
    axes.invert_yaxis()
    label_times(axes, config.zone)


def _curve(history: History, wind: str, curve: PowerCurve, figure: Figure) -> None:
    axes = figure.subplots()
    for label, steps, colour in (
        ("ordinary", ~curve.outage & ~curve.curtailment, BLUE),
        ("suspected curtailment", curve.curtailment, ORANGE),
        ("suspected outage", curve.outage, RED),
    ):
        shown = np.flatnonzero(steps)[:: len(steps) // _MOST_POINTS + 1]
        wind_ms, power_mw = history.series[wind][shown], history.series[POWER][shown]
        axes.plot(wind_ms, power_mw, ".", color=colour, markersize=2, alpha=0.4, rasterized=True)
        axes.plot([], [], "o", color=colour, label=label)
    axes.plot(curve.speeds_ms, curve.power_mw, color=INK, label="upper quartile")
    axes.set_xlabel(f"{printable(wind)} (m/s)")
    axes.set_ylabel("power (MW)")
    add_legend(figure, axes, narrow_columns=2)
