"""Progress of long work: a bar on a terminal, and a few plain lines in a log."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

log = logging.getLogger(__name__)

FIRST_SILENCE_S, LONGEST_SILENCE_S = 5.0, 30.0
_LOGGED_PARTS = 5

_innermost: ContextVar["Advance | None"] = ContextVar("innermost", default=None)
_bars_lock = threading.Lock()


class Advance:
    """A progress counter. Call it to count finished units of work, with a short note."""

    def __init__(self, label: str, total: int | None) -> None:
        self.label, self.total, self.done, self.note = label, total, 0, ""
        self.logs, self.is_innermost = False, True
        self._started_s = time.monotonic()

    def __call__(self, note: str, units: int = 1) -> None:
        before, self.done, self.note = self.done, self.done + units, note
        if self.logs and self.total and self._part(self.done) > self._part(before):
            log.info("%s", str(self))

    def __str__(self) -> str:
        count = f"{self.done}/{self.total}" if self.total else ""
        elapsed = f"({time.monotonic() - self._started_s:.0f} s)"
        return " ".join(filter(None, (self.label, count, self.note, elapsed)))

    def _part(self, done: int) -> int:
        return done * _LOGGED_PARTS // (self.total or 1)


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Advance]:
    """Report on a block or a function. It is silent unless INFO messages are logged.

    Work of at most `total` units logs each fifth. Work of unknown size leaves no trace unless it
    takes long, so it may wrap what is usually quick.
    """
    advance = Advance(label, total)
    if not log.isEnabledFor(logging.INFO):
        yield advance
        return
    on_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    outer, token = _innermost.get(), _innermost.set(advance)
    if outer:
        outer.is_innermost = False
    try:
        with (_bar if on_terminal else _lines)(advance):
            yield advance
    finally:
        _innermost.reset(token)
        if outer:
            outer.is_innermost = True


def note(text: str) -> None:
    """Say where the innermost work stands, from code that was not handed its `Advance`."""
    if advance := _innermost.get():
        advance.note = text


@contextmanager
def _lines(advance: Advance) -> Iterator[None]:
    advance.logs, ended = True, threading.Event()

    def break_silences() -> None:
        silence_s = LONGEST_SILENCE_S if advance.total else FIRST_SILENCE_S
        while not ended.wait(silence_s):
            if advance.is_innermost:
                log.info("%s", str(advance))
            silence_s = min(2 * silence_s, LONGEST_SILENCE_S)

    thread = threading.Thread(target=break_silences, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


@contextmanager
def _bar(advance: Advance) -> Iterator[None]:
    with _bars_lock:
        bars = _bars()
        task = bars.add_task("", advance=advance)
        bars.start()
    try:
        yield
    finally:
        with _bars_lock:
            bars.remove_task(task)
            if not bars.tasks:
                bars.stop()
    if advance.total:
        log.info("%s", str(advance))


@cache
def _bars() -> "Progress":
    """A terminal has one live display, which nested work and threads share."""
    from rich.console import Console
    from rich.progress import Progress, ProgressColumn, Task
    from rich.progress_bar import ProgressBar
    from rich.text import Text

    class Bar(ProgressColumn):
        def render(self, task: Task) -> ProgressBar:
            return ProgressBar(task.fields["advance"].total, task.fields["advance"].done, width=20)

    class Words(ProgressColumn):
        def render(self, task: Task) -> Text:
            return Text(str(task.fields["advance"]), no_wrap=True, overflow="ellipsis")

    return Progress(
        Bar(),
        Words(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=sys.stdout.isatty(),  # or results would miss the file that they go to
    )
