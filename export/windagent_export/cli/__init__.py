"""The export commands. They import torch only when they are called."""

import typer

from windagent_export.cli import compare, demo, export, fleet, keygen


def register(app: typer.Typer) -> None:
    """Add the commands to the `windagent` app."""
    export.register(app)
    compare.register(app)
    fleet.register(app)
    keygen.register(app)
    demo.register(app)
