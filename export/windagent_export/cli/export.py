"""The `export` command."""

from pathlib import Path
from typing import Annotated

import typer

from windagent import extras
from windagent.cli.options import WORKSTATION
from windagent_training.cli.options import RunArgument


def register(app: typer.Typer) -> None:
    """Add the command to the app."""
    app.command(rich_help_panel=WORKSTATION)(export)


def export(
    run: RunArgument,
    out: Annotated[Path, typer.Option(metavar="BUNDLE", help="The folder to write.")],
) -> None:
    """Write a run as an ONNX bundle, checked against the trained model."""
    extras.require("train")
    from windagent_export import bundling

    bundle = bundling.export(run, out)
    size_kb = sum(part.size_bytes for part in bundle.manifest.parts.values()) / 1000
    typer.echo(f"Wrote bundle {bundle.id} to {out} ({size_kb:.0f} kB)")
