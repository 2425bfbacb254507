"""A site whose power cannot be forecast from its own past, and can from its other inputs."""

import numpy as np
import pandas as pd
import yaml

from windagent import load_site

TEST_FROM = "2025-01-14"
QUICK = {
    "context": 8,
    "width": 16,
    "heads": 2,
    "epochs": 5,
    "batch_size": 48,
    "learning_rate": 0.01,
    "dropout": 0,
    "weight_decay": 0.05,
}


def learnable_site(folder, *, days=15, **sections):
    """Power is the sum of the forecast wind and of a mast's wind two steps before, both noise."""
    count = days * 96
    mast_ms, forecast_ms, degrees = np.random.default_rng(0).uniform(2, 12, (3, count))
    table = {
        "time": pd.date_range("2025-01-01", periods=count, freq="15min"),
        "power": 4 * forecast_ms + 4 * np.roll(mast_ms, 2) - 6,
        "wind_speed": mast_ms,
        "wind_direction": 30 * degrees - 30,
        "forecast": forecast_ms,
    }
    pd.DataFrame(table).to_csv(folder / "history.csv", index=False)
    content = {
        "site": {"name": "learnable", "capacity_mw": 100, "timezone": "UTC"},
        "forecast": {"horizon": 2},
        "history": {"files": ["history.csv"], "time": "time"},
        "signals": {"power": {"unit": "MW"}, "wind_speed": {}, "wind_direction": {}},
        "weather": {"signals": {"wind_speed": {"column": "forecast"}}},
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(content | sections, sort_keys=False))
    return load_site(folder / "site.yaml")
