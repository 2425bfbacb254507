"""The `backtest` command."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from windagent.cli.options import WORKSTATION, FromOption, SiteOption, UntilOption

log = logging.getLogger(__name__)


def register(app: typer.Typer) -> None:
    """Add the command to the app."""
    app.command(rich_help_panel=WORKSTATION)(backtest)


def backtest(
    site: SiteOption,
    bundle: Annotated[Path, typer.Option("--bundle", metavar="BUNDLE", help="The bundle to test.")],
    start: FromOption,
    out: Annotated[Path, typer.Option(metavar="CSV", help="The table to write.")],
    until: UntilOption = None,
) -> None:
    """Forecast from every origin of a past span, as the agent would have."""
    from windagent.config import load_site
    from windagent.evaluation.backtest import run_backtest
    from windagent.evaluation.metrics import describe
    from windagent.evaluation.table import write_csv
    from windagent.forecast.bundle import load_bundle
    from windagent.history import load_history
    from windagent.times import parse_limit, parse_time

    config = load_site(site)
    from_s, until_s = parse_time(start, config.zone), parse_limit(until, config.zone)
    loaded = load_bundle(bundle)
    outcomes = run_backtest(config, loaded, load_history(config), from_s, until_s)
    write_csv(outcomes, out)
    trained_until = loaded.manifest.trained_until
    if outcomes.forecasts.origins_s[0] < parse_time(trained_until, config.zone):
        log.warning("the model has seen data up to %s, so these scores flatter it", trained_until)
    typer.echo(f"Wrote {len(outcomes.forecasts)} forecasts to {out}")
    typer.echo(describe(outcomes.scores(), config.target))
