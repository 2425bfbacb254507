"""What reports share: one HTML file that needs no network and no script."""

import base64
import io
import warnings
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment
from matplotlib.figure import Figure

from windagent.files import new_file

WIDTH_INCHES = 11
BLUE, ORANGE, RED, GREY = "#1f6fb2", "#e69f00", "#c0392b", "#444444"

_HEAD = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{ title }}</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100% }
pre { background: #f4f5f7; padding: 1rem; overflow-x: auto; font-size: 14px }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { border-bottom: 1px solid #ddd; padding: 0.2rem 0.8rem; text-align: right }
tr > :first-child { text-align: left; padding-left: 0 }
.warning { border-left: 4px solid #e69f00; padding-left: 1rem }
</style>
<h1>{{ title }}</h1>
{% for caution in cautions %}<p class="warning">{{ caution }}</p>
{% endfor %}
{% macro pictures() %}{% for heading, caption, picture in figures %}<h2>{{ heading }}</h2>
<p>{{ caption }}</p>
{% if picture %}<img alt="{{ heading }}" src="data:image/png;base64,{{ picture }}">{% endif %}
{% endfor %}{% endmacro %}
"""


def write_page(
    path: Path,
    title: str,
    cautions: Sequence[str],
    figures: Sequence[tuple[str, str, Figure | None]],
    body: str,
    **values: object,
) -> None:
    """Write a page. Each figure has a heading and a caption.

    `body` is a Jinja template of `values`, which are escaped. `pictures()` places the figures.
    """
    page = Environment(autoescape=True).from_string(f"{_HEAD}{body}</html>\n")
    drawn = [(heading, caption, figure and _as_png(figure)) for heading, caption, figure in figures]
    text = page.render(title=title, cautions=cautions, figures=drawn, **values)
    with new_file(path) as draft:
        draft.write_text(text, "utf-8")


def _as_png(figure: Figure) -> str:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a signal's name in a script that has no font
        figure.savefig(picture, format="png", dpi=100, metadata={"Software": None})
    return base64.b64encode(picture.getvalue()).decode()
