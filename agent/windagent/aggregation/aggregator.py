"""From readings, in any order, to the series that a forecast reads."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from windagent.aggregation.buffers import Tail, bin_tails, longest_period_s
from windagent.aggregation.step_means import Steps
from windagent.aggregation.streams import Track
from windagent.cleaning import quality, turbines
from windagent.common.arrays import Floats
from windagent.config import SiteConfig
from windagent.store.queries import Store
from windagent.timeseries.readings import Reading
from windagent.timeseries.series import Series

MOST_TRACKS = 5000

_KEPT_READINGS_A_STEP = 1000
_FEWEST_THINNED = 4
_REBINNED_STEPS = 96
_EARLY_SHARE = 0.9
_FEW = 20_000


class Arrivals(NamedTuple):
    """How far one step's readings are in.

    `awaited` counts the tracks that spoke a step ago and have not yet. `complete` says that
    nothing else could come either: no signal is silent, and no turbine is new.
    """

    heard: int
    awaited: int
    complete: bool


def stored_tracks(config: SiteConfig, store: Store) -> list[Track]:
    """The store's tracks, less those that the site file no longer has."""
    return [
        Track(signal, turbine, config.signals[signal].kind, config.grid, period_s)
        for signal, turbine, period_s in store.tracks()
        if _belongs(config, signal, turbine)
    ]


def _belongs(config: SiteConfig, signal: str, turbine: str) -> bool:
    listed = config.site.turbine_names
    return signal in config.signals and (not turbine or not listed or turbine in listed)


class Measurements:
    """Stores readings, and bins each step once as it closes, and again if late ones touch it."""

    def __init__(self, config: SiteConfig, store: Store) -> None:
        self.newest_s = -math.inf
        self.surplus_count = 0
        self._config, self._grid, self._store = config, config.grid, store
        self._closed_s = 0
        self._tracks = stored_tracks(config, store)
        self._by_name = {(track.signal, track.turbine): track for track in self._tracks}
        self._steps: Steps | None = None
        self._stale: set[Track] = set()
        self._unsaved: list[Sequence[float | None]] = []
        self._may_have_late, self._has_new_turbines = True, False

    def begin(self, closed_s: int, *, was_closed_s: int | None, latest_s: float) -> None:
        """Carry on after the step that ends at `closed_s`, with the readings up to `latest_s`."""
        self.save()
        self._closed_s, self._steps = closed_s, None
        if was_closed_s is not None and was_closed_s < closed_s:  # the steps between never close
            reach_s = longest_period_s(self._grid)
            rows = self._store.readings(was_closed_s - 2 * reach_s, closed_s + reach_s)
            by_id = {track.id: track for track in self._tracks}
            self._mark_late((by_id[track], time_s) for time_s, track, _ in rows if track in by_id)
        for track in self._tracks:
            track.last_s = -math.inf
        self._recall_young_periods()
        self._reload(self._tracks, latest_s)
        self.newest_s = max((track.last_s for track in self._tracks), default=-math.inf)

    def add(self, readings: Iterable[Reading]) -> None:
        """Store readings. The last value given for a stamp counts."""
        rows, late = [], []
        for signal, time_s, value, turbine in readings:
            track = self._by_name.get((signal, turbine)) or self._new_track(signal, turbine)
            if track is None:
                self.surplus_count += 1
                continue
            rows.append((time_s, track.id, value))
            if misjudged_s := track.note(time_s):
                known_s = track.period_s if track.knows_period else None
                self._store.put_track(track.id, signal, turbine, known_s)
                late += [(track, stamp_s) for stamp_s in misjudged_s]
            if not track.tail.add(time_s, value, track.period_s):
                self._stale.add(track)
            if time_s > self.newest_s:
                self.newest_s = time_s
            if time_s <= self._closed_s or time_s - track.period_s < track.tail.from_s:
                late.append((track, time_s))
        self._store.put_readings(rows)
        if late:
            self._mark_late(late)

    def arrivals(self, end_s: int) -> Arrivals:
        """What is in of the step that ends at `end_s`."""
        heard = awaited = 0
        by_turbine = {track.signal for track in self._tracks if track.turbine}
        complete = not self._has_new_turbines
        for track in self._tracks:
            # Ten-minute readings have nothing more to say about a step that ends at a quarter past.
            if track.last_s + _EARLY_SHARE * track.period_s * track.knows_period >= end_s:
                heard += 1
            elif track.last_s + track.period_s > end_s - self._grid.step_s:
                awaited += 1
            elif track.turbine or track.signal not in by_turbine:
                complete = False
        unheard_of = self._config.signals.keys() - {track.signal for track in self._tracks}
        return Arrivals(heard, awaited, complete and not awaited and not unheard_of)

    def last_stamps_s(self) -> dict[str, float | None]:
        """Each signal's newest stamp."""
        stamps_s = self._store.recall("last stamps") or {}
        for track in sorted(self._tracks, key=lambda track: track.last_s):
            if track.last_s > -math.inf:
                stamps_s[track.signal] = track.last_s
        return {name: stamps_s.get(name) for name in self._config.signals}

    def close(self, lookback_s: int) -> Series:
        """Close the next step, and give the screened series for `lookback_s` up to it."""
        step_s = self._grid.step_s
        steps = self.load(lookback_s)
        if self._stale:
            self._reload(list(self._stale), self.newest_s)
        while self.rebin_late(steps.first_s):
            pass
        self._closed_s += step_s
        self._has_new_turbines = False
        steps.advance()
        first_s = self._grid.floor(self._closed_s - longest_period_s(self._grid))
        tails, periods_s = [t.tail for t in self._tracks], [t.period_s for t in self._tracks]
        means = bin_tails(tails, periods_s, self._grid, first_s, self._closed_s)
        self._keep(first_s, range(len(self._tracks)), means)
        return self.series(lookback_s)

    def series(self, lookback_s: int) -> Series:
        """The screened series for `lookback_s` up to the last closed step."""
        step_count = math.ceil(lookback_s / self._grid.step_s) + 1 + quality.LOOKBACK_STEPS
        series = self.load(lookback_s).farm_series(step_count)
        return quality.screen_series(series, self._config.kinds, self._config.site.capacity_mw)[0]

    def load(self, lookback_s: int) -> Steps:
        """Have in memory all the steps that `close` will need."""
        step_count = math.ceil(lookback_s / self._grid.step_s) + 1
        step_count += quality.LOOKBACK_STEPS + turbines.LOOKBACK_STEPS
        if self._steps is None or self._steps.step_count < step_count:
            self.save()
            self._steps = Steps(self._config, self._store, self._tracks, self._closed_s, step_count)
            self._steps.farm_series(step_count)
        return self._steps

    def rebin_late(self, from_s: float = -math.inf) -> bool:
        """Bin again the newest stretch that late readings touched. Returns whether any was."""
        if not self._may_have_late:
            return False
        marks = self._store.newest_late(self._closed_s, _REBINNED_STEPS)
        self._may_have_late = bool(marks)
        if not marks or max(marks)[0] < from_s:
            return False
        first_s, last_s, ids = min(marks)[0], max(marks)[0], {track for _, track in marks}
        columns = [column for column, track in enumerate(self._tracks) if track.id in ids]
        tracks = [self._tracks[column] for column in columns]
        tails = [Tail(track.kind, self._grid, first_s - self._grid.step_s) for track in tracks]
        periods_s = [track.period_s for track in tracks]
        self._fill(tracks, tails, last_s + max(periods_s, default=0))
        self._keep(first_s, columns, bin_tails(tails, periods_s, self._grid, first_s, last_s))
        self.save()
        self._store.unmark_late(marks)
        return True

    def save(self) -> None:
        """Hand new means to the store. `close` leaves this for after the forecast has gone out."""
        self._store.put_steps(self._unsaved)
        self._unsaved = []

    def trim(self) -> None:
        """Forget the readings that no step still to close can need."""
        self._store.remember("last stamps", self.last_stamps_s())
        for track in self._tracks:
            track.tail.trim(self._tail_from_s(track))

    def _new_track(self, signal: str, turbine: str) -> Track | None:
        if len(self._tracks) >= MOST_TRACKS or not _belongs(self._config, signal, turbine):
            return None
        track = Track(signal, turbine, self._config.signals[signal].kind, self._grid, None)
        track.tail.from_s = self._tail_from_s(track)
        self._tracks.append(track)
        self._by_name[signal, turbine] = track
        self._has_new_turbines |= bool(turbine)
        self._store.put_track(track.id, signal, turbine, None)
        return track

    def _tail_from_s(self, track: Track) -> int:
        return self._grid.floor(self._closed_s - track.period_s)

    def _recall_young_periods(self) -> None:
        """In a store's first steps, periods are still being learnt."""
        young = {track.id: track for track in self._tracks if not track.knows_period}
        if young and self._store.reading_count(-math.inf, self._closed_s, most=_FEW) < _FEW:
            for time_s, track_id, _ in self._store.readings(-math.inf, self._closed_s):
                if track_id in young:
                    young[track_id].note(time_s)

    def _reload(self, tracks: Sequence[Track], latest_s: float) -> None:
        """Read the open steps back. A reading that reaches into a closed one counts as late."""
        for track in tracks:
            track.tail = Tail(track.kind, self._grid, self._closed_s)
        self._fill(tracks, [track.tail for track in tracks], latest_s)
        self._mark_late((track, track.tail.first_s) for track in tracks if track.tail.first_s)
        self._stale.clear()

    def _fill(self, tracks: Sequence[Track], tails: Sequence[Tail], last_s: float) -> None:
        if not tracks:
            return
        by_id = {track.id: (track, tail) for track, tail in zip(tracks, tails, strict=True)}
        # A period more, to know which tracks were still speaking as their tails begin.
        after_s = min(tail.from_s - track.period_s for track, tail in by_id.values())
        only = list(by_id) if len(tracks) < len(self._tracks) else ()  # a filter slows the start
        for block in self._store.reading_blocks(after_s, last_s, only):
            order = block["track"].argsort(kind="stable")
            for rows in np.split(order, np.diff(block["track"][order]).nonzero()[0] + 1):
                if (track_id := block["track"].item(rows[0])) not in by_id:
                    continue  # the site file no longer has it
                track, tail = by_id[track_id]
                stamps_s = block["time_s"][rows]
                tail.extend(stamps_s, block["value"][rows], track.period_s)
                track.last_s = max(track.last_s, stamps_s.item(-1))

    def _mark_late(self, stamps: Iterable[tuple[Track, float]]) -> None:
        grid, marks = self._grid, set[tuple[int, int]]()
        for track, time_s in stamps:
            first_s = grid.floor(time_s - track.period_s) + grid.step_s
            ends_s = range(first_s, min(grid.ceil(time_s), self._closed_s) + 1, grid.step_s)
            marks.update((end_s, track.id) for end_s in ends_s)
        self._store.mark_late(marks)
        self._may_have_late |= bool(marks)

    def _keep(self, first_s: int, columns: Sequence[int], means: Floats) -> None:
        most_kept = max(_FEWEST_THINNED, _KEPT_READINGS_A_STEP / max(1, len(self._tracks)))
        for end_s, column, *layers in (self._steps or self.load(0)).put(first_s, columns, means):
            thin_from_s = self._closed_s if layers[-1] > most_kept else None
            self._unsaved.append((end_s, self._tracks[int(column)].id, *layers, thin_from_s))
