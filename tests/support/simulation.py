"""A seeded simulation of faults, which holds an agent to four invariants beside a twin.

Faults come in bursts that overlap. After each fault, no acknowledged reading may be lost and no
sent forecast changed. After each burst has ended, every due origin must have a forecast too, and
the next forecasts must be those of the twin, which has the same data and no faults. All of that
holds for both products, and day-ahead is issued every hour.

Online corrections remember which data was late, so they cannot return to the twin's exactly. With
`corrections`, they are on, and faults come singly and leave the data's timing alone.
"""

import json
import logging
import math
import random
import shutil
import zlib
from collections import Counter
from contextlib import closing
from pathlib import Path

from tests.support.day_ahead_bundles import with_day_ahead
from tests.support.farms import site_config
from tests.support.simulated_agent import KILL_POINTS, LEAVES, SimulatedComputer
from windagent import load_bundle
from windagent.timeseries.readings import Decoded, Reading, WeatherRun
from windagent.timeseries.times import DAY_S, HOUR_S, parse_time

TINY_BUNDLE = Path(__file__).parents[1] / "stored" / "1" / "bundle"
START_S, STEP_S = 1_750_000_500, 900

_EACH_HOUR = [f"{hour:02}:00" for hour in range(24)]

TIMELY_FAULTS = ("kill", "power cut", "clock jump", "repeated", "missing", "full disk", "model")
FAULTS = (*TIMELY_FAULTS, "late", "broker outage")
_CLOCK_ERRORS_S = {sign * s: 10 for s in (420, 1500, 2 * HOUR_S) for sign in (1, -1)}
_CLOCK_ERRORS_S |= {-8 * HOUR_S: 10, 8 * HOUR_S: 5, -3650 * DAY_S: 10, 3650 * DAY_S: 1}


class ViolationError(AssertionError):
    """An invariant does not hold."""


def simulate(folder, seed, fault_count, *, corrections, faults=None):
    """Run some faults on a new store, and return how many there were of each kind."""
    logging.disable()  # a full disk would fail the log's file too
    try:
        with closing(Simulation(folder, seed, corrections=corrections)) as simulation:
            kinds = faults or (TIMELY_FAULTS if corrections else FAULTS)
            while (left := fault_count - simulation.faults.total()) > 0:
                size = 1 if corrections else min(left, simulation.random.randint(1, 6))
                simulation.burst(simulation.random.choices(kinds, k=size))
            return simulation.faults
    finally:
        logging.disable(logging.NOTSET)


class Simulation:
    """A plant that feeds two agents. `story` tells of the present burst."""

    def __init__(self, folder, seed, *, corrections):
        self.random, self.faults, self.story = random.Random(seed), Counter(), []
        self._time_s, self._wind_ms = START_S + 100, 8.0
        both = with_day_ahead(load_bundle(TINY_BUNDLE), folder / "both", _site(folder, corrections))
        self._bundles = [both, _another_bundle(folder / "bundle"), None]
        self.subject, self.twin = (
            SimulatedComputer(_site(folder / name, corrections), self._bundles[0], START_S)
            for name in ("subject", "twin")
        )
        self._ends_s = {}  # of the faults that last
        self._delayed, self._recent = [], []
        self._unchecked, self._sent, self._unrecorded = [], {}, []
        self._checked_s, self._error_was_hidden = START_S, False
        self._run_until(self._time_s + 6 * STEP_S)

    def close(self):
        self.subject.close()
        self.twin.close()

    def burst(self, kinds):
        """Inject some faults, wait for them to end, and check all four invariants."""
        self.story, self._error_was_hidden = [], False
        for kind in kinds:
            self._run_until(self._time_s + self.random.choice([5, 200, 700]))
            self._inject(kind, self.random.choice([12, 12, 400, STEP_S, HOUR_S]))
            self.faults[kind] += 1
            self._run_until(self._time_s + 1)
            self._check_nothing_is_lost(settled=False)
        self._run_until(max([self._time_s, *self._ends_s.values()]) + 1)
        origin_s = self.subject.config.grid.ceil(self._time_s) + STEP_S
        if self._error_was_hidden and self._weather_of(self.subject) != self._weather_of(self.twin):
            origin_s += self._bundles[0].manifest.spec.context * STEP_S
        origin_s = self.subject.config.products[-1].next_origin(origin_s - 1)
        self._run_until(origin_s + 100)
        self._check_nothing_is_lost(settled=True)
        self._check_forecasts(origin_s)

    def _inject(self, kind, lasting_s):
        subject, end_s = self.subject, self._time_s + lasting_s
        if kind in ("kill", "power cut"):
            # The agent says that a stop loses what a full disk would not take, so none is made.
            self._ends_s.pop("full disk", None)
            subject.disk_is_full = False
            self._run_until(subject.config.grid.floor(self._time_s - 1) + STEP_S + 0.5)
            self._time_s += 0.5
            self._publish_step()
            self._turn(killed=self.random.choice(KILL_POINTS))
            end_s = self._ends_s["down"] = self._time_s + lasting_s
        if kind == "power cut":
            subject.booted_s = self._time_s
            end_s += self.random.choice([12, 12, 400, HOUR_S])
        if kind in ("power cut", "clock jump"):
            (subject.error_s,) = self.random.choices(
                [*_CLOCK_ERRORS_S], [*_CLOCK_ERRORS_S.values()]
            )
            self._ends_s["wrong clock"] = end_s
        elif kind == "repeated":
            subject.broker.queue += self.random.sample(self._recent, 3)
        elif kind == "model":
            (bundle,) = self.random.choices(self._bundles, [4, 2, 1])
            subject.manager.serving = self.twin.manager.serving = bundle
        elif kind != "kill":
            self._ends_s[kind] = end_s
        self.story.append(f"{kind} at {self._time_s - START_S} s until {end_s - START_S} s")
        self.story[-1] += f" (clock {subject.error_s:+} s)"

    def _run_until(self, until_s):
        """Turn both agents at each moment at which something can happen."""
        grid = self.subject.config.grid
        while self._time_s < until_s:
            start_s = grid.floor(self._time_s)
            moments_s = [start_s + 1, start_s + 15, start_s + 80, start_s + STEP_S + 1, until_s]
            self._time_s = min(s for s in (*moments_s, *self._ends_s.values()) if s > self._time_s)
            if self._time_s == grid.floor(self._time_s) + 1:
                self._publish_step()
            self._turn()

    def _publish_step(self):
        end_s, rng = self.subject.config.grid.floor(self._time_s), self.random
        self._wind_ms += 0.1 * (8 - self._wind_ms) + rng.gauss(0, 0.8)
        wind_ms = max(self._wind_ms, 0.1)
        power_mw = 58 / (1 + math.exp(8 - wind_ms)) + rng.random()
        message = Decoded(
            [Reading("power", end_s, power_mw), Reading("wind_speed", end_s, wind_ms)]
        )
        if "missing" not in self._ends_s:
            self.twin.broker.queue.append(message)
            self._recent = [*self._recent[-7:], message]
            (self._delayed if "late" in self._ends_s else self.subject.broker.queue).append(message)
        if end_s % (2 * HOUR_S) == 0 or len(self._recent) == 1:
            hours_s = range(end_s // HOUR_S * HOUR_S, end_s + 9 * HOUR_S, HOUR_S)
            rows = [Reading("wind_speed", at_s, wind_ms + rng.random()) for at_s in hours_s]
            self.subject.broker.queue.append(Decoded(runs=[WeatherRun(end_s - HOUR_S, rows)]))

    def _turn(self, killed=None):
        subject, broker = self.subject, self.subject.broker
        self._ends_s = {kind: s for kind, s in self._ends_s.items() if s > self._time_s}
        if "late" not in self._ends_s:
            broker.queue += self.random.sample(self._delayed, len(self._delayed))
            self._delayed = []
        subject.error_s *= "wrong clock" in self._ends_s
        subject.disk_is_full = "full disk" in self._ends_s
        broker.ready = "broker outage" not in self._ends_s
        # A restart hides by how much the clock was wrong, and so when a weather run really came.
        self._error_was_hidden |= bool(killed and subject.error_s)
        if "down" not in self._ends_s:
            subject.turn(self._time_s, killed=killed)
        # A weather run counts from its arrival, so the twin gets it when the subject does.
        self.twin.broker.queue += [message for message in broker.committed if message.runs]
        self._unchecked += [each for message in broker.acknowledged for each in message.readings]
        broker.committed, broker.acknowledged = [], []
        self.twin.turn(self._time_s)
        self._check_publications()

    def _check_publications(self):
        """Only a forecast that a wrong clock sent before its origin may be followed by another."""
        for sent_s, leaf, payload in self.subject.broker.published:
            origin_s = self._origin_s(payload)
            earlier_s, earlier = self._sent.get((leaf, origin_s), (0, None))
            if payload != earlier:
                self._require(earlier_s < origin_s, "a sent forecast changed", origin_s)
                self._sent[leaf, origin_s] = sent_s, payload
                self._unrecorded.append((origin_s, payload))
        self.subject.broker.published.clear()

    def _check_nothing_is_lost(self, *, settled):
        """While the clock is in doubt, a reading may be among those that are set aside."""
        if self.subject.agent is None:
            return
        read = self.subject.store.database.read
        for _, time_s, value, _ in self._unchecked:
            where = "WHERE time_s = ? AND value = ?"
            kept = read(f"SELECT 1 FROM readings {where}", time_s, value)
            if not kept and not settled:
                kept = read(f"SELECT 1 FROM set_aside {where}", time_s, value)
            self._require(kept, "an acknowledged reading is lost", time_s)
        for origin_s, payload in self._unrecorded:
            kept = any(
                zlib.decompress(packed) == payload
                for table in ("forecasts", "replaced_forecasts")
                for (packed,) in read(f"SELECT message FROM {table} WHERE origin_s = ?", origin_s)
            )
            self._require(kept, "a sent forecast left the record", origin_s)
        if settled:
            self._unchecked, self._unrecorded = [], []

    def _check_forecasts(self, last_s):
        for leaf, product in zip(LEAVES, self.subject.config.products, strict=True):
            for origin_s in product.origins_between(self._checked_s + 1, last_s + 1).tolist():
                self._require((leaf, origin_s) in self._sent, f"no {leaf} was issued", origin_s)
            expected, (_, sent) = self.twin.broker.retained[leaf], self._sent[leaf, last_s]
            assert self._origin_s(expected) == last_s
            self._require(sent == expected, f"a {leaf} is not the twin's", last_s)
            retained = self.subject.broker.retained[leaf]
            self._require(retained == expected, f"another {leaf} is retained", last_s)
        self._checked_s = last_s
        self.twin.broker.published.clear()

    def _weather_of(self, computer):
        query = "SELECT issued_s, arrived_s FROM weather WHERE valid_s >= ? ORDER BY 1"
        return computer.store.database.read(query, self._time_s)

    def _origin_s(self, payload):
        return int(parse_time(json.loads(payload)["origin"], self.subject.config.zone))

    def _require(self, holds, violation, time_s):
        if not holds:
            raise ViolationError(f"{violation}, at {time_s - START_S} s: {'; '.join(self.story)}")


def _site(state_dir, corrections):
    switches = dict.fromkeys(("adaptation", "calibration", "compensation"), corrections)
    return site_config(
        site={"name": "simulated-farm", "capacity_mw": 60},
        signals={"power": {}, "wind_speed": {}},
        weather={"signals": {"wind_speed": {}}},
        forecast={"horizon": 4} | switches,
        day_ahead={"at": _EACH_HOUR, "quantiles": [0.1, 0.9], "correction": corrections},
        agent={"state_dir": state_dir},
    )


def _another_bundle(folder):
    manifest = shutil.copytree(TINY_BUNDLE, folder) / "manifest.json"
    content = json.loads(manifest.read_text())
    manifest.write_text(json.dumps(content | {"adapts": not content["adapts"]}))
    return load_bundle(folder)
