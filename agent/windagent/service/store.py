"""The agent's SQLite database."""

import sqlite3
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from windagent.binning import Readings, to_series, usual_period_s
from windagent.config import SiteConfig
from windagent.errors import ConfigError
from windagent.formats import check_version
from windagent.observations import Observations
from windagent.quality import LOOKBACK_STEPS, screen_series
from windagent.scada.native import Reading, WeatherRun
from windagent.weather import LONGEST_INTERPOLATION_S, Weather, WeatherRows

DATABASE_FILE = "agent.sqlite"
VERSION = 1

_SCHEMA = """
CREATE TABLE IF NOT EXISTS readings (
    signal TEXT, time_s REAL, value REAL, PRIMARY KEY (signal, time_s)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS weather (
    valid_s REAL, issued_s REAL, signal TEXT, arrived_s REAL, value REAL,
    PRIMARY KEY (valid_s, issued_s, signal)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS progress (id INTEGER PRIMARY KEY, origin_s INTEGER, core BLOB);
"""


class Store:
    """Readings, weather runs, and how far the agent has come. Writes are idempotent."""

    def __init__(self, config: SiteConfig) -> None:
        self._config = config
        path: Path = config.agent.state_dir / DATABASE_FILE
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path)
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            check_version(version or VERSION, VERSION, source=path)
            self._db.executescript(
                f"PRAGMA journal_mode = WAL; {_SCHEMA} PRAGMA user_version = {VERSION};"
            )
        except (OSError, sqlite3.Error) as error:
            raise ConfigError(f"cannot open {path}: {error}; check agent.state_dir") from error

    def close(self) -> None:
        """Close the database."""
        self._db.close()

    def add_readings(self, readings: Iterable[Reading]) -> None:
        """Keep readings; a repeated stamp replaces the earlier value."""
        with self._db:
            self._db.executemany("INSERT OR REPLACE INTO readings VALUES (?, ?, ?)", readings)

    def add_weather(self, run: WeatherRun, arrived_s: float) -> None:
        """Keep a run; a repeated one keeps its first arrival."""
        rows = [(r.time_s, run.issued_s, r.signal, arrived_s, r.value) for r in run.readings]
        with self._db:
            self._db.executemany("INSERT OR IGNORE INTO weather VALUES (?, ?, ?, ?, ?)", rows)

    def save_progress(self, origin_s: int, core_state: bytes) -> None:
        """Keep the last origin and the forecasting core's state."""
        with self._db:
            self._db.execute("REPLACE INTO progress VALUES (1, ?, ?)", (origin_s, core_state))

    def load_progress(self) -> tuple[int, bytes] | None:
        """What `save_progress` last kept."""
        row = self._db.execute("SELECT origin_s, core FROM progress").fetchone()
        return (row[0], row[1]) if row else None

    def observations(self, from_s: int, origin_s: int) -> Observations:
        """What is known of the steps from `from_s` to an origin, and of the weather from then."""
        config, grid = self._config, self._config.grid
        first_s = from_s - LOOKBACK_STEPS * grid.step_s
        readings = {}
        for name, kind in config.kinds.items():
            rows = self._db.execute(
                "SELECT time_s, value FROM readings WHERE signal = ? AND time_s BETWEEN ? AND ?",
                (name, first_s - grid.step_s, origin_s),
            ).fetchall()
            stamps_s, values = np.array(rows, float).reshape(-1, 2).T
            period_s = usual_period_s(stamps_s, default_s=grid.step_s)
            readings[name] = Readings(kind, stamps_s, values, period_s)
        series = to_series(readings, grid, first_s, origin_s)
        series, _ = screen_series(series, config.kinds, config.site.capacity_mw)
        return Observations(series, Weather(self._weather_rows(from_s), grid))

    def _weather_rows(self, from_s: int) -> WeatherRows:
        kinds = self._config.weather_kinds
        columns = "".join(", max(iif(signal = ?, value, NULL))" for _ in kinds)
        rows = self._db.execute(
            f"SELECT issued_s, max(arrived_s), valid_s{columns} FROM weather "
            "WHERE valid_s >= ? GROUP BY valid_s, issued_s",
            (*kinds, from_s - LONGEST_INTERPOLATION_S),
        ).fetchall()
        table = np.array(rows, float).reshape(-1, 3 + len(kinds))
        return WeatherRows(kinds, table[:, 0], table[:, 1], table[:, 2], table[:, 3:])
