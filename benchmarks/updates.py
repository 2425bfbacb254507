"""What a round costs to download, and a running agent's memory over many switches.

    python -m benchmarks.updates SITE [--model NAME] [--switches N]

The trained runs are kept under out/updates. Delete it when the code changes.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import psutil
import yaml

from benchmarks.markdown import print_table
from tests.support.agents import plant_at
from tests.support.feeds import web_server
from windagent import load_bundle, load_site
from windagent.history.load import load_history
from windagent.timeseries.times import DAY_S, format_time
from windagent_export import export
from windagent_export.publishing import publish
from windagent_export.signing import read_private_key, write_key_pair
from windagent_export.workflows.demo.broker import embedded_broker
from windagent_training import train, update

OUT = Path("out/updates")
ROUND_S = 30 * DAY_S


def two_bundles(site_file, model):
    """A model trained on all but the last 30 days, and that model after a round on them."""
    config = load_site(site_file)
    folder = OUT / f"{config.site.name}-{model or config.model.name}"
    if not (folder / "updated").exists():
        until = format_time(load_history(config).series.last_s - ROUND_S, config.zone)
        update(
            train(config, folder / "first", until=until, model=model), config, folder / "updated"
        )
    return [export(folder / name, folder / f"{name}-bundle") for name in ("first", "updated")]


def renamed(bundle, number, folder):
    """The same model as a new bundle, which the agent must verify and load anew."""
    shutil.copytree(bundle.path, folder, dirs_exist_ok=True)
    manifest = bundle.manifest.but(validation={"switch": number})
    (folder / "manifest.json").write_bytes(manifest.to_json())
    return load_bundle(folder)


class Farm:
    """A farm that feeds a running agent with made-up readings."""

    def __init__(self, plant):
        self._plant, self._time_s = plant, plant.config.grid.floor(1.7e9)
        self._random = np.random.default_rng(0)

    def run_until_model(self, bundle):
        """Send a step at a time, until the bundle has made a forecast."""
        plant, config = self._plant, self._plant.config
        plant.status(lambda status: status["model"] == bundle.id)
        while True:
            count = len(plant.heard("forecast"))
            self._time_s += config.grid.step_s
            readings = {
                name: signal.conversion.from_standard(self._random.uniform(5, 6, 1))[0]
                for name, signal in config.signals.items()
            }
            plant.send({"time": format_time(self._time_s, config.zone), **readings})
            latest = plant.forecasts(count + 1)[-1]
            if latest["model"] == bundle.id and latest["quality"] != "fallback":
                return


def measure(site_file, bundles, folder):
    """Serve bundles in turn. Returns the bytes downloaded for each, and the MB resident after."""
    write_key_pair(folder / "key")
    key, feed = read_private_key(folder / "key"), folder / "feed"
    sent_bytes, resident_mb, last = [], [], None
    with web_server(feed) as server, embedded_broker() as port:
        live = yaml.safe_load(site_file.read_bytes()) | {
            "mqtt": {"port": port},
            "agent": {"clock": "data", "warm_start": False},
            "updates": {"source": server.url, "public_keys": ["key.pub"], "interval": "50ms"},
        }
        (folder / "site.yaml").write_text(yaml.safe_dump(live, sort_keys=False))
        with plant_at(folder / "site.yaml") as plant, plant.agent() as agent:
            farm = Farm(plant)
            for bundle in bundles:
                server.sent_bytes.clear()
                if bundle is not last:
                    publish(last := bundle, feed, key)
                farm.run_until_model(bundle)
                # Counted once, however many polls there were.
                server.sent_bytes["/release.json"] = (feed / "release.json").stat().st_size
                sent_bytes.append(server.sent_bytes.total())
                resident_mb.append(psutil.Process(agent.pid).memory_info().rss / 1e6)
    return sent_bytes, resident_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site_file", type=Path)
    parser.add_argument("--model", help="by default, the site file's")
    parser.add_argument("--switches", type=int, default=100)
    arguments = parser.parse_args()
    first, updated = two_bundles(arguments.site_file, arguments.model)
    count = arguments.switches + 1
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        changing = (renamed((first, updated)[n % 2], n, folder / "bundle") for n in range(count))
        (whole, one_round, *_), switching_mb = measure(arguments.site_file, changing, folder / "a")
        _, steady_mb = measure(arguments.site_file, [first] * count, folder / "b")

    rows = []
    for name, part in updated.manifest.parts.items():
        fate = "kept" if first.manifest.parts.get(name) == part else "fetched"
        rows.append([f"`{name}`", round(part.size_bytes / 1000), fate])
    print_table([f"Part of `{updated.manifest.model}`", "kB", "After a round"], rows)
    rows = [["The whole bundle", round(whole / 1000)], ["One round", round(one_round / 1000)]]
    print_table(["Download", "kB"], rows)
    rows = []
    for start in range(1, count, 20):
        most = (f"{max(mb[start : start + 20]):.1f}" for mb in (switching_mb, steady_mb))
        rows.append([f"{start} to {min(start + 20, count) - 1}", *most])
    print_table(["Steps", "Most MB resident, with a switch each step", "With no switch"], rows)


if __name__ == "__main__":
    main()
