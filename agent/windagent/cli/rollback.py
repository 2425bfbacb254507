"""The `rollback` command."""

import typer

from windagent.cli.options import SiteOption


def rollback(site: SiteOption) -> None:
    """Go back to the model before the last update, and never take that update again."""
    from windagent.config import load_site
    from windagent.updates.rollback import roll_back

    typer.echo(roll_back(load_site(site)))
