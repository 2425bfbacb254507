"""The agent's commands."""

import gc
import json
import math
from pathlib import Path
from typing import Annotated

import typer

from windagent.cli.options import FromOption, SiteOption, UntilOption


def run(
    site: SiteOption,
    bundle: Annotated[
        Path | None, typer.Option("--bundle", metavar="BUNDLE", help="The model to serve.")
    ] = None,
) -> None:
    """Read SCADA over MQTT, and publish a forecast each step."""
    gc.disable()  # imports leave little garbage, and looking for it slows startup
    from windagent.service.process import serve

    gc.freeze()  # or a collection that walks all modules may fall between reading and forecast
    gc.enable()
    serve(site, bundle)


def status(
    site: SiteOption,
    as_json: Annotated[bool, typer.Option("--json", help="Print the status message.")] = False,
) -> None:
    """Say how the agent on this machine is doing."""
    from windagent.config import load_site
    from windagent.service.state_dir import read_status
    from windagent.service.status import in_words

    config = load_site(site)
    message = read_status(config.agent.state_dir)
    typer.echo(json.dumps(message, indent=2) if as_json else in_words(message, config))


def dump(
    site: SiteOption,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    start: Annotated[
        str | None, typer.Option("--from", metavar="T", help="The first time, in ISO 8601.")
    ] = None,
    until: UntilOption = None,
) -> None:
    """Write the agent's readings, weather and forecasts, with a site file to train from."""
    from windagent.archive import dump as dumping
    from windagent.config import load_site
    from windagent.timeseries.times import parse_limit, parse_time

    config = load_site(site)
    from_s = -math.inf if start is None else parse_time(start, config.zone)
    counts = dumping.dump(config, out, from_s, parse_limit(until, config.zone))
    for name, count in counts.items():
        typer.echo(f"{out / name}: {count} rows")
    typer.echo(f"{out / dumping.SITE_FILE} is the site file for `train` and `update`")


def replay(
    site: SiteOption,
    start: FromOption,
    until: UntilOption = None,
    speed: Annotated[
        float, typer.Option(min=0, metavar="X", help="Times real time; 0 is as fast as is safe.")
    ] = 0,
) -> None:
    """Publish history as SCADA and weather messages."""
    from windagent.config import load_site
    from windagent.history.load import load_history
    from windagent.scada import replay as replaying
    from windagent.timeseries.times import parse_limit, parse_time

    config = load_site(site)
    from_s, until_s = parse_time(start, config.zone), parse_limit(until, config.zone)
    history = load_history(config.but(outages=None))  # the agent reads the plan itself
    count = replaying.replay(config, history, from_s, until_s, speed)
    typer.echo(f"Published {count} messages")
