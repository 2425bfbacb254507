"""The training commands. They import torch only when they are called."""

import typer

from windagent_training.cli import explain, intervals, meta, train, update


def register(app: typer.Typer) -> None:
    """Add the commands to the `windagent` app."""
    train.register(app)
    update.register(app)
    intervals.register(app)
    explain.register(app)
    meta.register(app)
