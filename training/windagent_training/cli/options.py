"""Options that training commands share."""

from pathlib import Path
from typing import Annotated

import typer

RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]
RunOutOption = Annotated[Path, typer.Option("--out", metavar="RUN", help="The folder to write.")]
ModelOption = Annotated[
    str | None, typer.Option("--model", metavar="NAME", help="A model other than the site file's.")
]
SeedOption = Annotated[
    int, typer.Option("--seed", min=0, max=2**31 - 1, metavar="N", help="A seed repeats a run.")
]
DeviceOption = Annotated[
    str, typer.Option("--device", metavar="D", help="auto, cpu, cuda or cuda:N.")
]
