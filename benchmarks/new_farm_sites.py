"""Writes site files for the two public fleets that `benchmarks.new_farm` is measured on.

python -m benchmarks.new_farm_sites GEFCOM2012_FOLDER MALI_WORKBOOK --out SITES
"""

import argparse
import math
from pathlib import Path

import pandas as pd
import yaml

MALI_FARMS = {
    "mali": "马力功率",
    "taonan": "洮南功率",
    "taobei": "洮北功率",
    "chaganhaote": "查干浩特功率",
    "xiangyang": "向阳功率",
}


def gefcom_sites(folder: Path) -> list[dict]:
    """Seven farms, by the hour and in shares of capacity, each with its weather runs."""
    return [
        {
            "site": {"name": f"gefcom2012-{farm}", "capacity_mw": 1, "timezone": "UTC"},
            "forecast": {"step": "1h", "horizon": 4},
            "history": {"files": [str(folder / "windpowermeasurements.csv")], "time": "date"},
            "signals": {"power": {"column": f"wp{farm}", "unit": "MW"}},
            "weather": {
                "files": [str(folder / f"windforecasts_wf{farm}.csv")],
                "issued": "date",
                "lead_hours": "hors",
                "signals": {"wind_speed": {"column": "ws"}, "wind_direction": {"column": "wd"}},
            },
        }
        for farm in range(1, 8)
    ]


def mali_sites(workbook: Path, out: Path) -> list[dict]:
    """Five farms with no weather forecasts. The mast is frozen for months, and is left out.

    The workbook's year is 3912, which is read as 2012. A capacity is the peak, rounded up.
    """
    table = pd.read_excel(workbook, engine="calamine")
    table["time"] = [timestamp.replace(year=2012) for timestamp in table.pop("时间")]
    table.to_csv(out / "mali.csv", index=False)
    return [
        {
            "site": {
                "name": f"mali-{name}",
                "capacity_mw": 5 * math.ceil(table[column].max() / 5),
                "timezone": "Asia/Shanghai",
            },
            "history": {"files": ["mali.csv"], "time": "time"},
            "signals": {"power": {"column": column, "unit": "MW"}},
        }
        for name, column in MALI_FARMS.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gefcom", type=Path)
    parser.add_argument("mali", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for site in [*gefcom_sites(options.gefcom.resolve()), *mali_sites(options.mali, options.out)]:
        text = yaml.safe_dump(site, allow_unicode=True, sort_keys=False)
        (options.out / f"{site['site']['name']}.yaml").write_text(text, "utf-8")


if __name__ == "__main__":
    main()
