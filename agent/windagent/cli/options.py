"""Options and help panels that commands share."""

from pathlib import Path
from typing import Annotated

import typer

WORKSTATION = "On the workstation"
FARM = "At the farm"

SiteOption = Annotated[Path, typer.Option("--config", "-c", metavar="SITE", help="The site file.")]
FromOption = Annotated[
    str,
    typer.Option(
        "--from",
        metavar="T",
        help="The first time, such as 2026-03-01T10:15, in the site's zone.",
    ),
]
UntilOption = Annotated[
    str | None,
    typer.Option("--until", metavar="T", help="Stop before this time, such as 2026-04-01."),
]
