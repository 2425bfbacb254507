"""The export commands. They import torch only when they are called."""

import typer

from windagent.cli.options import WORKSTATION, add_commands
from windagent_export.cli import compare, demo, export, fleet, keygen


def register(app: typer.Typer) -> None:
    """Add the commands to the `windagent` app."""
    add_commands(app, WORKSTATION, export.export, fleet.fleet, keygen.keygen, demo.demo)
    add_commands(app, WORKSTATION, compare.compare, allow_extra_args=True)
