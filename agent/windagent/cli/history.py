"""Commands on history files."""

import json
from typing import Annotated

import typer

from windagent.cli.options import WORKSTATION, SiteOption


def register(app: typer.Typer) -> None:
    """Add the commands to the app."""
    app.command(rich_help_panel=WORKSTATION)(check)


def check(
    site: SiteOption,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what was read from the history files, and what was set aside."""
    import numpy as np

    from windagent.config import load_site
    from windagent.history import load_history
    from windagent.times import format_time

    config = load_site(site)
    series = load_history(config).series
    summary = {
        "first": format_time(series.first_s, config.zone),
        "last": format_time(series.last_s, config.zone),
        "steps": len(series),
        "missing": int(np.isnan(series["power"]).sum()),
        "mean_power_mw": float(np.nanmean(series["power"])),
    }
    lines = (f"{key}: {value}" for key, value in summary.items())
    typer.echo(json.dumps(summary) if as_json else "\n".join(lines))
