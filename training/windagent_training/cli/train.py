"""The `train` command."""

import typer

from windagent.cli.options import SiteOption, UntilOption
from windagent.common import extras
from windagent_training.cli.options import DeviceOption, ModelOption, RunOutOption, SeedOption


def train(
    site: SiteOption,
    out: RunOutOption,
    until: UntilOption = None,
    model: ModelOption = None,
    seed: SeedOption = 0,
    device: DeviceOption = "auto",
) -> None:
    """Train a model on the site's history."""
    extras.require("train")
    from windagent.config import load_site
    from windagent.evaluation.metrics import describe
    from windagent_training import training

    run = training.train(load_site(site), out, until=until, model=model, seed=seed, device=device)
    typer.echo(f"Wrote the run to {out}")
    typer.echo(f"On validation: {describe(run.record.validation, run.record.spec.target)}")
