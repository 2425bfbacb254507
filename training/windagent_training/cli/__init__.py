"""The training commands. They import torch only when they are called."""

import typer

from windagent.cli.options import WORKSTATION, add_commands
from windagent_training.cli import explain, intervals, meta, train, update


def register(app: typer.Typer) -> None:
    """Add the commands to the `windagent` app."""
    add_commands(app, WORKSTATION, train.train, update.update, intervals.intervals, explain.explain)
    add_commands(app, WORKSTATION, meta.meta_train, meta.adapt)
