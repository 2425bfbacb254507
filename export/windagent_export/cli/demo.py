"""The `demo` command."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from windagent import extras
from windagent.cli.options import WORKSTATION


def register(app: typer.Typer) -> None:
    """Add the command to the app."""
    app.command(rich_help_panel=WORKSTATION)(demo)


def demo(
    site: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="SITE", help="Your farm, not a simulated one."),
    ] = None,
) -> None:
    """Run the whole chain on this machine, from history to live forecasts."""
    extras.require("train", "demo")
    from windagent.evaluation.metrics import describe
    from windagent.forecast.runtime import import_onnxruntime
    from windagent_export.demo.chain import run_demo
    from windagent_export.demo.farm import simulate_farm

    import_onnxruntime()
    with tempfile.TemporaryDirectory(prefix="windagent-demo-") as name:
        folder = Path(name)
        if site is None:
            typer.echo("Simulating a farm: none of this data was measured")
        outcomes = run_demo(site or simulate_farm(folder / "farm"), folder, typer.echo)
    farm = outcomes.config.site.name if site else "the simulated farm"
    typer.echo(f"\n{len(outcomes.forecasts)} forecasts for {farm} arrived over MQTT")
    typer.echo(describe(outcomes.scores(), outcomes.config.target))
