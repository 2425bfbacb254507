"""Results as the tables that docs/benchmarks/ shows."""

from collections.abc import Iterable, Sequence


def print_table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table and a blank line. Each row appears as soon as it is measured."""
    _print_row(headings)
    print("|---" * len(headings) + "|")
    for row in rows:
        _print_row(row)
    print()


def _print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
