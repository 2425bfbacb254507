"""The memory and the time that ten days of day-ahead at 15 minutes add to the running agent.

python -m benchmarks.agent_day_ahead
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.agent_rig import Workshop
from benchmarks.markdown import print_table
from windagent import load_site
from windagent.history.load import load_history
from windagent.mqtt.topics import Topics
from windagent.scada.replay_messages import publications
from windagent.timeseries.times import DAY_S, parse_time
from windagent_export.workflows.demo.farm import START, simulate_farm

OUT = Path("out/agent-day-ahead")
WINDS, DAYS, TRAINING_DAYS, REPLAYED_DAYS = 11, 45, 30, 3
RUN_HOURS = {"intraday": 18, "both": 276}


def write_runs(folder: Path, run_hours: int) -> None:
    """Four runs a day of eleven winds by their components, each the measured wind with noise."""
    scada = pd.read_csv(folder / "scada.csv", parse_dates=["time"], index_col="time")
    hourly_ms = scada["wind_ms"].resample("h").mean().interpolate()
    issues = np.arange(0, len(hourly_ms) - max(RUN_HOURS.values()), 6).repeat(run_hours)
    leads = np.resize(np.arange(1, run_hours + 1), len(issues))
    runs, random = {"issued": hourly_ms.index[issues], "lead": leads}, np.random.default_rng(0)
    for wind in range(WINDS):
        for name, share in (("u", 0.8), ("v", 0.6)):
            noise_ms = random.normal(0, 1 + leads / 80)
            runs[f"{name}{wind}"] = (share * hourly_ms.to_numpy()[issues + leads] + noise_ms).round(
                2
            )
    pd.DataFrame(runs).to_csv(folder / "weather.csv", index=False)


def prepare(name: str) -> Workshop:
    """A site with intraday alone or with both products, and its bundle, made once."""
    folder = (OUT / name).absolute()
    if not (folder / "bundle").exists():
        from windagent_export import export
        from windagent_training import train

        site_file = simulate_farm(folder, days=DAYS)
        write_runs(folder, RUN_HOURS[name])
        content = yaml.safe_load(site_file.read_text()) | {"model": {"name": "mlp", "epochs": 1}}
        winds = {f"wind{n}": {"u": f"u{n}", "v": f"v{n}"} for n in range(WINDS)}
        content["weather"]["signals"] = winds
        if name == "both":
            content["day_ahead"] = {"at": ["08:00", "16:00"], "days": 10}
        site_file.write_text(yaml.safe_dump(content, sort_keys=False))
        until = pd.Timestamp(START) + pd.Timedelta(days=TRAINING_DAYS)
        export(train(load_site(site_file), folder / "run", until=str(until)), folder / "bundle")
    return Workshop(folder, folder / "site.yaml", folder / "bundle")


def measure(workshop: Workshop) -> list[str]:
    """Replay step by step with the live page on, after all the runs that reach into those days."""
    config = load_site(workshop.site_file)
    from_s = parse_time(START, config.zone) + TRAINING_DAYS * DAY_S
    messages = publications(config, load_history(config), from_s, from_s + REPLAYED_DAYS * DAY_S)
    delays_ms = []
    with workshop.rig(page=True) as rig:
        for each in messages:
            started_s = time.perf_counter()
            rig.link.publish(each.topic, each.content)
            if each.topic != Topics(config.site.name).scada:
                time.sleep(0.2)
                continue
            while parse_time(rig.answer()["origin"], config.zone) < each.time_s:
                pass
            if each.time_s % DAY_S == DAY_S / 3:
                delays_ms.append(1000 * (time.perf_counter() - started_s))
        return [f"{rig.peak_mb:.1f}", f"{rig.resident_mb:.1f}", f"{np.median(delays_ms):.0f}"]


def main() -> None:
    """Measure both sites in turn."""
    print_table(
        ["Products", "Peak resident MB", "At the end, MB", "Reading to forecast at 08:00, ms"],
        [[name.capitalize(), *measure(prepare(name))] for name in RUN_HOURS],
    )


if __name__ == "__main__":
    main()
