"""The `windagent` command. A command imports what it needs only when it is called."""

import logging
import sys
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from windagent.cli import backtest, farm, history, report, rollback, turbines
from windagent.errors import WindagentError

BAD_INPUT_EXIT_CODE = 2


def build_app() -> typer.Typer:
    """The farm's commands, and those that other packages add through entry points."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    history.register(app)
    turbines.register(app)
    for entry_point in entry_points(group="windagent.commands"):
        entry_point.load()(app)
    backtest.register(app)
    farm.register(app)
    report.register(app)
    rollback.register(app)
    return app


def main() -> None:
    """Run the command line."""
    logging.basicConfig(format="%(message)s")
    for package in ("windagent", "windagent_training", "windagent_export"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        build_app()(prog_name="windagent")
    except WindagentError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(BAD_INPUT_EXIT_CODE)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"windagent {version('windagent')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Forecast a wind farm's power: train on a workstation, serve over MQTT at the farm."""
