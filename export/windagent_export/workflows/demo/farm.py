"""A simulated wind farm, written as the files that a real one would have."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from windagent.common.arrays import Floats

CAPACITY_MW = 60
START = "2025-01-01"
_STEPS_PER_HOUR = 4
_RUN_EVERY_HOURS = 6
_RUN_HOURS, _DAY_AHEAD_RUN_HOURS = 18, 54
_DAY_AHEAD_SECTION = 'day_ahead: {at: ["08:00"], days: 1}\n'

_SITE_FILE = f"""\
# A simulated farm: none of this data was measured.
site: {{name: simulated-farm, capacity_mw: {CAPACITY_MW}, timezone: UTC}}
forecast: {{threshold: 0.65}}
history: {{files: [scada.csv], time: time}}
signals:
  power: {{column: power_kw, unit: kW}}
  wind_speed: {{column: wind_ms}}
weather:
  files: [weather.csv]
  issued: issued
  lead_hours: lead
  delay: 2h
  signals:
    wind_speed: {{column: wind_ms}}
"""


@dataclass(frozen=True)
class _Noise:
    """A source of random numbers for the simulation, with autocorrelated noise."""

    random: np.random.Generator

    def drifting(self, count: int, memory_steps: float) -> Floats:
        """Noise of unit variance whose autocorrelation decays over `memory_steps`."""
        kernel = np.exp(-np.arange(int(8 * memory_steps)) / memory_steps)
        shocks = self.random.normal(size=count + len(kernel) - 1)
        return np.convolve(shocks, kernel / np.linalg.norm(kernel), mode="valid")


def simulate_farm(folder: Path, *, days: int = 120, seed: int = 1, day_ahead: bool = False) -> Path:
    """Write SCADA history, weather runs and a site file into `folder`. Returns the site file.

    With `day_ahead`, the site has that product too, and weather runs that are long enough for it.
    """
    run_hours = _DAY_AHEAD_RUN_HOURS if day_ahead else _RUN_HOURS
    noise = _Noise(np.random.default_rng(seed))
    count = days * 24 * _STEPS_PER_HOUR
    times = pd.date_range(START, periods=count, freq="15min")
    padded = count + run_hours * _STEPS_PER_HOUR + 1

    # Two Gaussian components give the Rayleigh speeds of real sites; afternoons are windier.
    broad_ms = 5.6 * np.hypot(noise.drifting(padded, 200) + 0.5, noise.drifting(padded, 200))
    broad_ms *= 1 + 0.12 * np.sin((np.arange(padded) / _STEPS_PER_HOUR - 9) * np.pi / 12)
    wind_ms = (broad_ms[:count] * (1 + 0.07 * noise.drifting(count, 6))).clip(0)

    power_kw = 1000 * CAPACITY_MW * _power_curve(wind_ms) * (1 + 0.015 * noise.drifting(count, 1))
    logged = np.ones(count, bool)
    for start in noise.random.integers(count, size=days // 15):
        power_kw[start : start + noise.random.integers(8, 48)] *= noise.random.uniform(0, 0.8)
    for start in noise.random.integers(count, size=days // 20):
        logged[start : start + noise.random.integers(1, 12)] = False
    measured_ms = (wind_ms + 0.2 * noise.random.normal(size=count)).clip(0)
    scada = pd.DataFrame({"time": times, "power_kw": power_kw.round(), "wind_ms": measured_ms})

    folder.mkdir(parents=True, exist_ok=True)
    scada[logged].round({"wind_ms": 2}).to_csv(folder / "scada.csv", index=False)
    _weather_runs(times, broad_ms, noise, run_hours).to_csv(folder / "weather.csv", index=False)
    (folder / "site.yaml").write_text(_SITE_FILE + _DAY_AHEAD_SECTION * day_ahead, encoding="utf-8")
    return folder / "site.yaml"


def _power_curve(wind_ms: Floats) -> Floats:
    """A farm's share of capacity: cut-in near 3 m/s, rated near 13, cut-out near 25."""
    rising = (1 / (1 + np.exp((8.6 - wind_ms) / 1.3)) - 0.014).clip(0)
    return np.asarray(0.98 * rising / (1 + np.exp((wind_ms - 25) / 0.7)))


def _weather_runs(
    times: pd.DatetimeIndex, broad_ms: Floats, noise: _Noise, run_hours: int
) -> pd.DataFrame:
    """Forecasts of the broad wind that run low, and err more the further they look."""
    issues = np.arange(0, len(times), _RUN_EVERY_HOURS * _STEPS_PER_HOUR)
    leads = np.arange(1, run_hours + 1)
    errors = noise.drifting(len(issues) * len(leads), 5).reshape(len(issues), len(leads))
    truth_ms = broad_ms[issues[:, None] + leads * _STEPS_PER_HOUR]
    forecast_ms = (0.9 * truth_ms + (0.8 + 0.03 * leads) * errors).clip(0).round(1)
    return pd.DataFrame(
        {
            "issued": times[issues].repeat(len(leads)),
            "lead": np.tile(leads, len(issues)),
            "wind_ms": forecast_ms.ravel(),
        }
    )
