"""`check --report`: one HTML file with the series, the gaps and the power curve."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from windagent.arrays import Floats
from windagent.config import SiteConfig
from windagent.history.checking.summary import Summary, as_text, power_curve, wind_signal
from windagent.history.load import History
from windagent.pages import BLUE, GREY, ORANGE, RED, WIDTH_INCHES, write_page
from windagent.signals import POWER, Kind, standard_unit

_COLUMN_COUNT = 1000
_MOST_POINTS = 40_000
_MOST_SIGNALS = 12

_BODY = """\
{{ pictures() }}
<h2>What was read</h2>
<pre>{{ text }}</pre>
"""


def write_report(path: Path, history: History, config: SiteConfig, summary: Summary) -> None:
    """Write the page. It needs no network and no script."""
    curve = _curve(history, config)
    figures = [
        ("Series", "The mean, within the range of the steps it covers.", _series(history, config)),
        ("Gaps", "Red marks steps that are missing or were set aside.", _gaps(history, config)),
        ("Power curve", "One dot a step." if curve else "There is too little wind data.", curve),
    ]
    title = f"History of {summary['site']}"
    write_page(path, title, summary["warnings"], figures, _BODY, text=as_text(summary))


def _columns(history: History) -> tuple[Any, Any]:
    """The first step of each column of pixels, and its time."""
    starts = np.arange(0, len(history.series), len(history.series) // _COLUMN_COUNT + 1)
    return starts, history.series.ends_s[starts].astype("datetime64[s]")


def _means(values: Floats, starts: Any) -> Floats:
    counts = np.add.reduceat(np.isfinite(values), starts)
    return np.asarray(
        np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)
    )


def _label_times(axes: Any, config: SiteConfig) -> None:
    locator = AutoDateLocator(tz=config.zone)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=config.zone))


def _series(history: History, config: SiteConfig) -> Figure:
    names, (starts, times) = history.series.names[:_MOST_SIGNALS], _columns(history)
    figure = Figure(figsize=(WIDTH_INCHES, 0.6 + 1.6 * len(names)), layout="constrained")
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
        axes.set_title(f"{name} ({standard_unit(kind)})", loc="left", size=10, parse_math=False)
        axes.margins(x=0)
    _label_times(panels[-1], config)
    return figure


def _gaps(history: History, config: SiteConfig) -> Figure:
    series, (starts, times) = history.series, _columns(history)
    names = series.names[:_MOST_SIGNALS]
    figure = Figure(figsize=(WIDTH_INCHES, 0.7 + 0.35 * len(names)), layout="constrained")
    axes = figure.subplots()
    shares = np.array([_means(np.isnan(series[name]) * 1.0, starts) for name in names])
    edges = np.r_[times, np.datetime64(series.last_s + series.grid.step_s, "s")]
    # The root keeps a single missing step in sight.
    axes.pcolormesh(edges, np.arange(len(names) + 1), shares**0.3, cmap="Reds", vmin=0, vmax=1.3)
    axes.set_yticks(np.arange(len(names)) + 0.5, names, parse_math=False)
    axes.invert_yaxis()
    _label_times(axes, config)
    return figure


def _curve(history: History, config: SiteConfig) -> Figure | None:
    wind, curve = wind_signal(history, config), power_curve(history, config)
    if wind is None or curve is None:
        return None
    figure = Figure(figsize=(WIDTH_INCHES, 5), layout="constrained")
    axes = figure.subplots()
    for label, steps, colour in (
        ("ordinary", ~curve.outage & ~curve.curtailment, BLUE),
        ("suspected curtailment", curve.curtailment, ORANGE),
        ("suspected outage", curve.outage, RED),
    ):
        shown = np.flatnonzero(steps)[:: len(steps) // _MOST_POINTS + 1]
        wind_ms, power_mw = history.series[wind][shown], history.series[POWER][shown]
        axes.plot(wind_ms, power_mw, ".", color=colour, markersize=2, alpha=0.4, label=label)
    axes.plot(curve.speeds_ms, curve.power_mw, color=GREY, label="upper quartile")
    axes.set_xlabel(f"{wind} (m/s)", parse_math=False)
    axes.set_ylabel("power (MW)")
    axes.legend(markerscale=6, loc="upper left")
    return figure
