"""The day-ahead suites: public data, cut as its competition had it, and written as site folders.

Power is a share of capacity, so each site has 1 MW. All times are taken as UTC.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

_LONGYUAN_FARMS = {  # capacity in kW, the first day of the test, and whether days come first
    "01": (100_000, "2021-08-08", True),
    "11": (200_000, "2022-05-14", False),
}


@dataclass(frozen=True)
class Contest:
    """One training and one test of a farm.

    `known` is the power that the forecaster may read, and `answers` is the power that it is scored
    on, by origin and time.
    """

    name: str
    known: pd.Series
    runs: pd.DataFrame
    signals: dict[str, dict[str, str]]
    day_ahead: dict[str, object]
    test_from: pd.Timestamp
    answers: pd.Series
    step: str = "1h"

    def write(self, folder: Path) -> Path:
        """Write the site's files, and return its site file."""
        folder.mkdir(parents=True, exist_ok=True)
        self.known.to_frame("power").to_csv(folder / "power.csv", index_label="time")
        self.runs.to_csv(folder / "runs.csv", index=False)
        weather = {"files": ["runs.csv"], "issued": "issued", "time": "time"}
        content = {
            "site": {"name": self.name, "capacity_mw": 1},
            "forecast": {"step": self.step},
            "day_ahead": {"quantiles": [n / 100 for n in range(1, 100)], **self.day_ahead},
            "history": {"files": ["power.csv"], "time": "time"},
            "signals": {"power": {"unit": "MW"}},
            "weather": weather | {"signals": self.signals},
        }
        (folder / "site.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
        return folder / "site.yaml"


def gefcom2014(data: Path, first: str = "2013-01-01", quarters: int = 4) -> Iterator[Contest]:
    """Each zone and quarter, 1 to 24 hours ahead, with no power after the quarter's start."""
    power, weather = (
        pd.read_csv(data / "gefcom2014" / name, index_col=0, parse_dates=True)
        for name in ("power.csv", "weather.csv")
    )
    runs = _as_runs(weather, issue_hour=0, last_hour=30)
    starts = pd.date_range(first, periods=quarters + 1, freq="QS")
    for zone in range(1, 11):
        winds = [f"100_{zone}", f"10_{zone}", *(f"100_{n}" for n in range(1, 11) if n != zone)]
        signals = {f"wind_{wind}": {"u": f"u{wind}", "v": f"v{wind}"} for wind in winds}
        own = power[f"zone{zone}"]
        for start, end in pairwise(starts):
            hidden = own[(own.index > start) & (own.index <= end)]
            answers = _by_origin(hidden, hidden.index.ceil("D") - pd.Timedelta(days=1))
            name = f"zone{zone}-{start:%Y-%m}"
            yield Contest(name, own[:start], runs, signals, {"at": "00:00"}, start, answers)


def gefcom2012(data: Path) -> Iterator[Contest]:
    """Each farm's hidden spans of 48 hours, which begin every 84 hours from 2011."""
    folder, start = data / "gefcom2012", pd.Timestamp("2011-01-01")
    power = pd.read_csv(folder / "windpowermeasurements.csv")
    power.index = pd.to_datetime(power["date"].astype(str), format="%Y%m%d%H")
    power = power[:"2012-06-28T12:00"]
    winds = {
        str(farm): pd.read_csv(folder / f"windforecasts_wf{farm}.csv", index_col=["date", "hors"])
        for farm in range(1, 8)
    }
    runs = pd.DataFrame({part + n: table[part] for n, table in winds.items() for part in "uv"})
    runs = runs.dropna(how="all").reset_index()
    runs["issued"] = pd.to_datetime(runs.pop("date").astype(str), format="%Y%m%d%H")
    runs["time"] = runs["issued"] + pd.to_timedelta(runs.pop("hors"), unit="h")
    is_hidden, period = power["usage"] == "PrivateTest", pd.Timedelta(hours=84)
    origins = start + (np.ceil((power.index[is_hidden] - start) / period) - 1) * period
    for farm in winds:
        own, nearest_first = power[f"wp{farm}"], sorted(winds, key=lambda n: n != farm)
        signals = {f"wind_{n}": {"u": f"u{n}", "v": f"v{n}"} for n in nearest_first}
        answers, issues = _by_origin(own[is_hidden], origins), {"at": ["00:00", "12:00"], "days": 2}
        yield Contest(f"farm{farm}", own.where(~is_hidden), runs, signals, issues, start, answers)


def longyuan(data: Path) -> Iterator[Contest]:
    """Tomorrow's 96 steps, issued at 05:00, with the forecast that the plant bought."""
    for farm, (capacity_kw, first, day_first) in _LONGYUAN_FARMS.items():
        rows = pd.read_csv(data / "longyuan" / f"{farm}.csv")
        rows = rows.groupby(pd.to_datetime(rows["DATATIME"], dayfirst=day_first)).last()
        power, vendor = ((rows[name] / capacity_kw).clip(0, 1) for name in ("YD15", "PREPOWER"))
        weather = pd.DataFrame(
            {
                "wind_speed": rows["WINDSPEED"],
                "wind_direction": rows["WINDDIRECTION"],
                "temperature": rows["TEMPERATURE"],
                "vendor": vendor.round(4),
            }
        )
        signals: dict[str, dict[str, str]] = {name: {} for name in weather}
        signals["vendor"] = {"kind": "power", "unit": "MW"}
        start = pd.Timestamp(first)
        tested = power[weather.notna().all(axis=1)][start + pd.Timedelta(days=1) :]
        answers = _by_origin(tested, tested.index.normalize() - pd.Timedelta(hours=19))
        runs, name = _as_runs(weather, issue_hour=5, last_hour=47.75), f"longyuan-{farm}"
        yield Contest(name, power, runs, signals, {"at": "05:00"}, start, answers, "15min")


def _as_runs(weather: pd.DataFrame, *, issue_hour: int, last_hour: float) -> pd.DataFrame:
    """A series with no issue times, as one run a day. Hours count from that day's midnight."""
    runs = []
    for days_before in range(int(last_hour // 24) + 1):
        midnights = weather.index.normalize() - pd.Timedelta(days=days_before)
        hours = (weather.index - midnights) / pd.Timedelta(hours=1)
        run = weather.assign(issued=midnights + pd.Timedelta(hours=issue_hour), time=weather.index)
        reached = (hours >= issue_hour) & (hours <= last_hour)
        runs.append(run[reached & (midnights >= weather.index[0].normalize())])
    table = pd.concat(runs, ignore_index=True).dropna(how="all", subset=weather.columns)
    return table.sort_values(["issued", "time"])


def _by_origin(power: pd.Series, origins: pd.DatetimeIndex) -> pd.Series:
    index = pd.MultiIndex.from_arrays([origins, power.index], names=["origin", "time"])
    return power.set_axis(index).dropna()


SUITES = {
    "gefcom2014": gefcom2014,
    "gefcom2014-tuning": lambda data: gefcom2014(data, "2012-10-01", 1),
    "gefcom2012": gefcom2012,
    "longyuan": longyuan,
}
