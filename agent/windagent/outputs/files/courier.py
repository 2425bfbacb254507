"""The courier, which takes one output's forecasts from the outbox to its folder, each just once.

1. A thread writes the hidden drafts.
2. The loop records them, takes their forecasts out of the outbox, and commits.
3. A thread renames each draft that is still there. `folder` says why that is safe to repeat.
4. The loop records the files as written.

The loop never touches the folder, so one that hangs holds up nothing else.
"""

import json
import logging
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

from windagent.aggregation.clocks import Clock
from windagent.aggregation.wall_clock import WallClock
from windagent.errors import ConfigError, WindagentError
from windagent.outputs.files.folder import digest_of
from windagent.outputs.files.output import FileOutput
from windagent.outputs.files.template import File
from windagent.store.file_records import FileRecord, FileRecords, Stage
from windagent.store.queries import Sendable, Store
from windagent.timeseries.times import DAY_S, Now

log = logging.getLogger(__name__)

_BATCH_POINTS = 1024
_PRUNED_FOR_EACH_FILE = 4  # so that a clock that leaps ahead cannot empty the folder
_HUNG_AFTER_S = 30
_FIRST_RETRY_S, _LONGEST_RETRY_S = 1, 15

# A thread can hang beyond a reload, and its successor must not work beside it.
_LOCKS: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)

_Round = Generator[Callable[[], Any], Any, None]
"""Work on the loop's thread. It yields each call that is for another, and gets its result."""


class Courier:
    """The writer of one output's files. `commit` makes the store safe, and `wake` the loop turn."""

    def __init__(
        self,
        output: FileOutput,
        store: Store,
        clock: Clock,
        commit: Callable[[], None],
        wake: Callable[[], None],
    ) -> None:
        self._output, self._folder, self._store, self._clock = output, output.folder, store, clock
        self._commit, self._wake, self._lock = commit, wake, _LOCKS[output.id]
        self._records = FileRecords(store, output.id)
        self._batch_size = max(1, _BATCH_POINTS // output.product.horizon)
        self._running: tuple[_Round, Future[Any], float] | None = None
        self._fault: str | None = None
        self._template_fault: str | None = None
        self._retry_at_s, self._retry_s = 0.0, _FIRST_RETRY_S
        self._passed_over_s = -math.inf
        self._undelivered_s: set[int] = set()  # drafts that this process knows it has not renamed

    @property
    def is_busy(self) -> bool:
        """Whether a thread is at work, or its result waits for `advance`."""
        return self._running is not None

    def problem(self, steady_s: float) -> str | None:
        """Why files are not being written, if so."""
        if self._running and steady_s - self._running[2] > _HUNG_AFTER_S:
            return f"{self._folder.path} does not answer, so its files wait; check its disk"
        return self._fault or self._template_fault

    def advance(self, now: Now) -> None:
        """Take up what a thread has finished, and start what is due. It never waits."""
        if self._running and self._running[1].done():
            (work, done, _), self._running = self._running, None
            try:
                self._resume(work, done.result(), now)
            except Exception as error:  # whatever it is, the other outputs must go on
                self._fail(error, now)
        if not (self._running or now.steady_s < self._retry_at_s or self._clock.may_go_back):
            self._resume(self._round(now), None, now)

    def _resume(self, work: _Round, result: object, now: Now) -> None:
        try:
            call = work.send(result)
        except StopIteration:
            self._fault, self._retry_s = None, _FIRST_RETRY_S
            return
        self._running = work, Future(), now.steady_s
        threading.Thread(target=self._call, args=(call, self._running[1]), daemon=True).start()

    def _call(self, call: Callable[[], object], future: Future[Any]) -> None:
        with self._lock:
            try:
                future.set_result(call())
            except Exception as error:
                future.set_exception(error)
        self._wake()

    def _fail(self, error: Exception, now: Now) -> None:
        cause = str(error) if isinstance(error, WindagentError | OSError) else repr(error)
        cause = getattr(error, "strerror", None) or cause
        self._fault = f"cannot write to {self._folder.path}, so its files wait: {cause}"
        self._retry_at_s = now.steady_s + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

    def _round(self, now: Now) -> _Round:
        if premature := self._records.oldest(Stage.PREMATURE, self._batch_size):
            yield partial(self._remove, premature)
            for record in premature:
                self._records.put(record._replace(stage=Stage.REMOVED, name=""))
            return
        if not self._records.oldest(Stage.DRAFTED, 1):
            yield from self._draft_waiting(now)
        if drafted := self._records.oldest(Stage.DRAFTED, self._batch_size):
            self._commit()
            lost = yield partial(self._deliver, drafted)
            for record in drafted:
                if record in lost:
                    self._records.put(record._replace(stage=Stage.REMOVED, name=""))
                    self._store.send_again(record.origin_s, self._output.channel, self._output.id)
                else:
                    self._records.put(record._replace(stage=Stage.WRITTEN))
            yield from self._prune(drafted)

    def _draft_waiting(self, now: Now) -> _Round:
        output = self._output
        if self._passed_over_s > self._clock.time_s(now):  # the clock has gone back
            self._passed_over_s = -math.inf
        after_s = {output.channel: self._passed_over_s}
        if not (waiting := self._store.unsent(self._batch_size, output.id, after_s=after_s)):
            return
        names = self._records.names(waiting[0].origin_s - DAY_S, waiting[-1].origin_s + DAY_S)
        made_s = now.wall_s if isinstance(self._clock, WallClock) else None
        results = yield partial(self._draft, waiting, names, made_s, not self._records.exist())
        for each, result in zip(waiting, results, strict=False):
            if isinstance(result, ConfigError):  # it stays in the outbox, for a mended template
                log.error("a forecast has no file in %s: %s", self._folder.path, result)
                self._template_fault, self._passed_over_s = str(result), each.origin_s
                continue
            if result:
                self._records.put(result)
                self._undelivered_s.add(each.origin_s)
                self._template_fault = None
            self._store.mark_sent(each.origin_s, each.channel, output.id)

    def _prune(self, written: Sequence[FileRecord]) -> _Round:
        if (keep := self._output.settings.keep) is None:
            return
        before_s = written[-1].origin_s - keep.total_seconds()
        oldest = self._records.oldest(Stage.WRITTEN, _PRUNED_FOR_EACH_FILE * len(written))
        if old := [record for record in oldest if record.origin_s <= before_s]:
            yield partial(self._remove, old)
            for record in old:
                self._records.put(record._replace(stage=Stage.REMOVED))

    # The methods below run on a thread.

    def _draft(
        self, waiting: Sequence[Sendable], names: set[str], made_s: float | None, is_first: bool
    ) -> list[FileRecord | ConfigError | None]:
        """The drafts of as many as there is room for. None stands for one that gets no file.

        That is a forecast whose name has been used, or whose stored copy is damaged.
        """
        if is_first:
            self._folder.make()
        self._folder.path.stat()  # spares a missing folder the rendering
        messages = {each.origin_s: json.loads(each.payload) for each in waiting if each.payload}
        files = dict(zip(messages, self._output.render([*messages.values()], made_s), strict=True))
        results: list[FileRecord | ConfigError | None] = []
        for origin_s, *_ in waiting:
            file = files.get(origin_s)
            if not isinstance(file, File):
                results.append(file)
                continue
            if file.name in names:
                log.warning("a forecast gets no file, since an earlier one was named %s", file.name)
                results.append(None)
                continue
            try:
                self._folder.stage(origin_s, file.content)
            except OSError:
                if not results:
                    raise
                break
            names.add(file.name)
            results.append(FileRecord(origin_s, Stage.DRAFTED, file.name, digest_of(file.content)))
        return results

    def _deliver(self, drafted: Sequence[FileRecord]) -> list[FileRecord]:
        """Returns those whose drafts someone else has removed."""
        lost = []
        for record in drafted:
            if self._folder.is_staged(record.origin_s):
                if not self._folder.deliver(record.origin_s, record.name):
                    log.warning("%s was there already, and stays", self._folder.path / record.name)
                self._undelivered_s.discard(record.origin_s)
            elif record.origin_s in self._undelivered_s:
                lost.append(record)
        return lost

    def _remove(self, records: Sequence[FileRecord]) -> None:
        for record in records:
            self._folder.remove(record.name, record.digest)
