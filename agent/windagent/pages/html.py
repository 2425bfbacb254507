"""HTML output: a report as one file that needs no network and no script."""

from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from windagent.common.files import new_file


def write_page(path: Path, template: str, **values: object) -> None:
    """Fill one of the package's templates. Every value is escaped."""
    templates = Environment(
        loader=PackageLoader("windagent.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = templates.get_template(template).render(values)
    with new_file(path) as draft:
        draft.write_text(text, "utf-8")
