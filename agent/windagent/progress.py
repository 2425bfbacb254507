"""Progress of long work: a bar on a terminal, and a few plain lines in a log."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

Advance = Callable[[str], None]
"""Counts one unit of work as done, with a note on where the work stands."""


@contextmanager
def progress(label: str, total: int) -> Iterator[Advance]:
    """Report on work of at most `total` units. It is silent unless INFO messages are logged."""
    if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[note]}", markup=False),
        )
        with Progress(*columns, console=Console(stderr=True)) as bar:
            task = bar.add_task(label, total=total, note="")
            yield lambda note: bar.update(task, advance=1, note=note)
            bar.update(task, completed=total)
        return

    done = 0

    def advance(note: str) -> None:
        nonlocal done
        done += 1
        if done * 5 // total > (done - 1) * 5 // total:
            log.info("%s %d/%d %s", label, done, total, note)

    yield advance
