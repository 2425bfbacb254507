"""Users' text in files that a spreadsheet may open."""

import re

from windagent.common.text import printable

# Where lists are parted by semicolons, a spreadsheet begins a cell after each.
_FORMULA_START = re.compile(r'(^|;)(?=[ "]*[=+\-@＝＋－＠])')


def as_cell_text(text: str) -> str:
    """Text on one line, of which no spreadsheet takes any part for a formula."""
    return _FORMULA_START.sub(r"\1'", printable(text))
