"""The style and helpers of the reports' plots, which are embedded in the HTML file."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple
from zoneinfo import ZoneInfo

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

WIDE_INCHES, NARROW_INCHES = 9.0, 4.3
"""A plot fills the page, or half of it. A narrow one can be read on a phone."""

BLUE, ORANGE, RED, GREY, INK = "#1f6fb2", "#e69f00", "#c0392b", "#6b7480", "#1c2530"

Draw = Callable[[Figure], None]

_STYLE = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#aab2bc",
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "grid.color": "#e6e9ed",
    "legend.columnspacing": 1.2,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
    "svg.fonttype": "none",  # the browser sets the text, and has fonts for names in any script
    "svg.hashsalt": "windagent",  # the same data gives the same file
    "text.parse_math": False,  # a name may hold dollar signs
}


class Picture(NamedTuple):
    """A plot as a data URL. A wide one has a second drawing for phones."""

    url: str
    phone_url: str | None = None

    @classmethod
    def narrow(cls, draw: Draw, height_inches: float = 3.1) -> "Picture":
        """A plot for half the page's width."""
        return cls(_as_url(draw, NARROW_INCHES, height_inches))

    @classmethod
    def wide(cls, draw: Draw, height_inches: float = 3.4) -> "Picture":
        """A plot for the page's width."""
        return cls(*(_as_url(draw, width, height_inches) for width in (WIDE_INCHES, NARROW_INCHES)))


@contextmanager
def new_figure(width_inches: float, height_inches: float) -> Iterator[Figure]:
    """A figure in the pages' style, whatever the user's matplotlibrc. Save it within the block."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # matplotlib only measures the text
        yield Figure(figsize=(width_inches, height_inches), layout="constrained")


def is_narrow(figure: Figure) -> bool:
    """Whether a figure has only a phone's room."""
    return figure.get_figwidth() < WIDE_INCHES


def label_times(axes: Axes, zone: ZoneInfo) -> None:
    """Mark the horizontal axis with the site's local times."""
    is_wide = axes.figure.bbox.width >= WIDE_INCHES * axes.figure.dpi
    locator = AutoDateLocator(tz=zone, minticks=4 if is_wide else 2, maxticks=11 if is_wide else 5)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    at_turns = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(locator, zone, formats, zero_formats=at_turns, show_offset=False)
    )


def add_legend(figure: Figure, axes: Axes, *, narrow_columns: int = 3) -> None:
    """A legend above the plot, where it hides no data."""
    handles, labels = axes.get_legend_handles_labels()
    columns = narrow_columns if is_narrow(figure) else len(labels)
    figure.legend(handles, labels, loc="outside upper left", ncols=columns, borderaxespad=0.1)


def _as_url(draw: Draw, width_inches: float, height_inches: float) -> str:
    content = io.BytesIO()
    with new_figure(width_inches, height_inches) as figure:
        draw(figure)
        figure.savefig(content, format="svg", dpi=150, metadata={"Creator": None, "Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"
