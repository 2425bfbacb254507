"""Replays a farm through the real agent, kills it, and checks the E files that a collector gets.

python -m benchmarks.grid_files SITE BUNDLE --from T [--days 5] [--kills 20]

SITE needs steps of 15 minutes and a horizon of 16. Its `day_ahead` and `outputs` are set here.
"""

import argparse
import json
import random
import tempfile
import threading
import time
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path

import yaml

from benchmarks.markdown import print_table
from tests.support.agents import plant_at
from tests.support.brokers import Mosquitto
from tests.support.commands import started
from tests.support.waiting import until
from windagent import load_site
from windagent.config.product import ProductName
from windagent.timeseries.times import DAY_S, format_time, parse_time

SECONDS_A_KILL = 3.5
_LONGEST_AIM_S = 2


def write_site(original: Path, folder: Path, port: int) -> Path:
    content, config = yaml.safe_load(original.read_text()), load_site(original)
    for section in ("history", "weather"):
        if content.get(section, {}).get("files"):
            content[section]["files"] = list(map(str, getattr(config, section).files))
    output = {"folder": "out", "format": "e-inner-mongolia", "station": "ABCD"}
    content |= {"mqtt": {"port": port}, "agent": {"clock": "data"}}
    content |= {"day_ahead": {"at": ["08:00"], "days": 10}}
    content["outputs"] = [output | {"product": product.value} for product in ProductName]
    (folder / "site.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return folder / "site.yaml"


def collect(out: Path, taken: dict[str, list[bytes]], stop: threading.Event) -> None:
    """Take each file away as soon as it appears, as a dispatcher's program does."""
    while not stop.wait(0.002):
        for path in out.glob("*.WPD"):
            taken[path.name].append(path.read_bytes())
            path.unlink()


def kill_repeatedly(plant, bundle: Path, out: Path, taken: dict, kills: int) -> None:
    """By turns at a random moment, when a draft appears, and when a file does."""
    chance = random.Random(0)
    for number in range(kills):
        count = len(taken)
        with plant.agent("--bundle", bundle):
            until(lambda count=count: len(taken) > count)
            time.sleep(chance.uniform(0, 0.5))
            count, deadline_s = len(taken), time.monotonic() + _LONGEST_AIM_S
            while number % 3 and time.monotonic() < deadline_s:
                if any(out.glob(".*")) if number % 3 == 1 else len(taken) > count:
                    break
                time.sleep(0.0005)


def expected_file(message: dict, is_day_ahead: bool) -> tuple[str, list[str]]:
    """The name and the values of a message's file."""
    points = message["points"][-960:] if is_day_ahead else message["points"]
    first = datetime.fromisoformat(points[0]["time"])
    assert len(points) == (960 if is_day_ahead else 16)
    assert not is_day_ahead or first - datetime.fromisoformat(message["origin"]) < timedelta(1)
    name = f"ABCD_{first:%Y%m%d}_DQ.WPD" if is_day_ahead else f"ABCD_{first:%Y%m%d%H%M}_CDQ.WPD"
    return name, [f"{point['declared']:.2f}" for point in points]


def row_of(product: str, due: list[str], messages: list[dict], taken: dict) -> list[object]:
    by_origin = {message["origin"]: message for message in messages}
    missing = partial = different = repeated = 0
    for origin in due:
        name, values = expected_file(by_origin[origin], product == ProductName.DAY_AHEAD)
        texts = [content.decode("gbk") for content in taken.get(name, [])]
        missing, repeated = missing + (not texts), repeated + len(texts[1:])
        for text in texts:
            partial += not text.endswith("</forecastdata::ABCD>\n")
            different += [ln.split("\t")[1] for ln in text.splitlines() if ln[0] == "#"] != values
    changed = len({json.dumps(message) for message in messages}) - len(by_origin)
    return [product, len(due), missing, partial, different + changed, repeated]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path)
    parser.add_argument("bundle", type=Path)
    parser.add_argument("--from", dest="start", required=True)
    parser.add_argument("--days", type=int, default=5)
    parser.add_argument("--kills", type=int, default=20)
    given = parser.parse_args()

    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name), tuned=True) as broker:
        folder, taken, stop = Path(name), defaultdict(list), threading.Event()
        site_file, out = write_site(given.site, folder, broker.port), folder / "out"
        config = load_site(site_file)
        from_s = parse_time(given.start, config.zone)
        until_s = from_s + given.days * DAY_S
        span = ("--from", given.start, "--until", format_time(until_s, config.zone))
        speed = given.days * DAY_S / (SECONDS_A_KILL * (given.kills + 2))
        due = {
            product.name: [
                format_time(s, config.zone) for s in product.origins_between(from_s, until_s)
            ]
            for product in config.products
        }
        collector = threading.Thread(target=collect, args=(out, taken, stop), daemon=True)
        collector.start()
        with plant_at(site_file) as plant:
            with plant.agent("--bundle", given.bundle):
                plant.status()  # the broker keeps its messages from now on
            with started(
                "replay", "-c", site_file, *span, "--speed", speed, log=folder / "log"
            ) as replay:
                kill_repeatedly(plant, given.bundle, out, taken, given.kills)
                with plant.agent("--bundle", given.bundle):
                    assert replay.wait() == 0, (folder / "log").read_text()
                    until(lambda: plant.heard("forecast")[-1]["origin"] == due["intraday"][-1])
                    time.sleep(SECONDS_A_KILL)
            stop.set()
            collector.join()
            heard = {"intraday": plant.heard("forecast"), "day-ahead": plant.heard("day-ahead")}
        print_table(
            ("Product", "Files due", "Missing", "Partial", "Not as sent", "Written twice"),
            (row_of(product, due[product], heard[product], taken) for product in due),
        )
        print(f"{given.kills} kills; {len(taken)} files; {len(list(out.iterdir()))} drafts left")


if __name__ == "__main__":
    main()
