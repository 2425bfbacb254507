"""An owner's farms: three with history, each unlike the others, and a new one."""

from functools import partial

import pandas as pd
import pytest
import yaml

from tests.support.commands import windagent
from tests.support.sharing import built_once, shared_folder
from windagent_export.workflows.demo.farm import CAPACITY_MW, simulate_farm


class Owner:
    """Simulated farms, and a small default model learnt from the old ones before `until`."""

    until = "2025-01-25"

    def __init__(self, folder):
        self.folder = folder
        self.old = [
            self.farm("east", seed=2, capacity_mw=30),
            self.farm("west", seed=3, capacity_mw=240, wind="mast"),
            self.farm("south", seed=4, capacity_mw=60, wind=None),
        ]
        self.new = self.farm("new", seed=5, capacity_mw=150, wind="nacelles", days=130)
        self.start = built_once(folder / "start", self._meta_train)

    def _meta_train(self, out):
        ended = windagent("meta-train", *self.old, "--until", self.until, "--out", out)
        assert ended.returncode == 0, ended.stderr

    def farm(self, name, **traits):
        return built_once(self.folder / name, partial(self._simulate, **traits)) / "site.yaml"

    def _simulate(self, folder, *, seed, capacity_mw, wind="wind_speed", days=30):
        path = simulate_farm(folder, days=days, seed=seed)
        scada = pd.read_csv(path.parent / "scada.csv")
        scada["power_kw"] *= capacity_mw / CAPACITY_MW
        scada.to_csv(path.parent / "scada.csv", index=False)
        content = yaml.safe_load(path.read_text())
        content["site"] |= {"name": folder.name, "capacity_mw": capacity_mw}
        content["model"] = {"trees": 20, "width": 16, "epochs": 2}
        measured_wind = content["signals"].pop("wind_speed") | {"kind": "wind_speed"}
        content["signals"] |= {wind: measured_wind} if wind else {}
        for section in ("history", "weather"):
            content[section]["files"] = [str(path.parent / f) for f in content[section]["files"]]
        path.write_text(yaml.safe_dump(content, sort_keys=False))


@pytest.fixture(scope="session")
def owner(tmp_path_factory):
    return Owner(shared_folder(tmp_path_factory, "owner"))


@pytest.fixture
def edited(tmp_path):
    """Copies a site file with sections replaced, or dropped where they are None."""

    def edit(site, /, **sections):
        content = yaml.safe_load(site.read_text()) | sections
        path = tmp_path / f"edited-{site.parent.name}.yaml"
        path.write_text(yaml.safe_dump({k: v for k, v in content.items() if v}, sort_keys=False))
        return path

    return edit


@pytest.fixture
def rewritten(tmp_path, edited):
    """Copies a site file, with its SCADA table after `change`."""

    def rewrite(site, change):
        path = tmp_path / f"{site.parent.name}.csv"
        change(pd.read_csv(site.parent / "scada.csv")).to_csv(path, index=False)
        return edited(site, history={"files": [str(path)], "time": "time"})

    return rewrite
