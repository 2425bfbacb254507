"""The `report` command."""

import logging
import time
from pathlib import Path
from typing import Annotated

import typer

from windagent.cli.options import SiteOption
from windagent.common import extras

log = logging.getLogger(__name__)


def report(
    site: SiteOption,
    out: Annotated[Path, typer.Option(metavar="HTML", help="The page to write.")],
    month: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM", help="The default is the last month that has ended."),
    ] = None,
) -> None:
    """Write a page on a month of the agent's forecasts: errors, grid score, and what is missing."""
    extras.require("report")
    from windagent.archive.month import parse_month, read_month
    from windagent.common.files import check_writable
    from windagent.config import load_site
    from windagent.evaluation.metrics import describe
    from windagent.evaluation.report import write_agent_report

    first_day = None if month is None else parse_month(month)
    check_writable(out)
    config = load_site(site)
    stored = read_month(config, first_day, time.time())
    outcomes, name = stored.outcomes, f"{stored.first_day:%B %Y}"
    title = f"{config.site.name}: forecasts of {name}"
    write_agent_report(out, outcomes, stored.delivery, title=title, cautions=stored.cautions)
    for caution in stored.cautions:
        log.warning("%s", caution)
    typer.echo(f"Forecasts of {name}, {stored.delivery.describe()}")
    typer.echo(describe(outcomes.scores(), config.target))
    typer.echo(f"Wrote the report to {out}")
