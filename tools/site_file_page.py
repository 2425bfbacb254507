"""Writes docs/site-file.md from the config model: `make docs`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import get_args, get_origin

from pydantic.fields import FieldInfo

from tools.key_wording import literal, value_in_words
from windagent.config import SiteConfig
from windagent.config.base import Section
from windagent.timeseries.signals import UNITS

PAGE = Path(__file__).parents[1] / "docs" / "site-file.md"

_STATED_DEFAULT = re.compile(r" ?The default is (.+?)\.(?= |$)")

_OPENING = """\
<!-- `make docs` writes this page. Change the descriptions in agent/windagent/config/ instead. -->

# The site file

One YAML file describes a farm, and serves both the workstation and the agent. `windagent init`
[drafts it](first-forecast.md) from your history files, and [configs/](../configs) has examples.
This is enough to train on:

```yaml
site: {name: north-ridge, capacity_mw: 200, timezone: Asia/Shanghai}
history: {files: [scada/*.csv], time: Timestamp}
signals:
  power: {column: Active power, unit: kW}
  wind_speed: {column: Wind speed}
```

An unknown key is an error, and every error names its line and the fix. The file may be saved in
UTF-8, UTF-16 or, with a warning, a code page, and indented with spaces or with tabs throughout.

| Value | Is written as |
|---|---|
| duration | A number and a unit: `500ms`, `30s`, `15min`, `1h` or `7d` |
| path | A file or folder, relative to the site file |
| column | Its header, or its position from 0 |
| time zone | An IANA name, such as `Europe/Berlin`. For a fixed UTC+8, write `Etc/GMT-8` |
| text | As it is: `010`, `NO` and `1:30` stay text. Quote text that has a comma or a brace |
| list | `[a, b]`, or one `- item` a line. One path or gateway field needs no brackets |

## Sections
"""


def render() -> str:
    """The page: the sections, each one's keys, and the units."""
    paths: dict[type[Section], str] = {}
    for path, section in _sections(SiteConfig):
        paths.setdefault(section, path)  # one that is used twice is described once
    parts = [_OPENING, _table(SiteConfig, paths)]
    for section, path in paths.items():
        level = "###" if "." in path.removesuffix(".<name>") else "##"
        parts += [f"{level} `{path}`\n", f"{_summary(section)}\n", _table(section, paths)]
    units = [(f"`{kind}`", ", ".join(map(literal, own))) for kind, own in UNITS.items()]
    parts += ["## Units\n", _markdown(("Kind of signal", "Units; the first is standard"), units)]
    return "\n".join(parts)


def _sections(parent: type[Section], prefix: str = "") -> Iterator[tuple[str, type[Section]]]:
    """Every section below `parent`, by its place in the file."""
    for key, field in _fields(parent):
        for suffix, section in _held_sections(field.annotation):
            yield f"{prefix}{key}{suffix}", section
            yield from _sections(section, f"{prefix}{key}{suffix}.")


def _held_sections(annotation: object, suffix: str = "") -> Iterator[tuple[str, type[Section]]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield suffix, annotation
    for part in get_args(annotation):
        yield from _held_sections(part, ".<name>" if get_origin(annotation) is dict else suffix)


def _fields(section: type[Section]) -> list[tuple[str, FieldInfo]]:
    """A section's own keys, and then those that it inherits."""
    fields = sorted(section.model_fields.items(), key=lambda f: f[0] not in section.__annotations__)
    return [(field.alias or name, field) for name, field in fields]


def _summary(section: type[Section]) -> str:
    return re.sub(r"\n +", "\n", (section.__doc__ or "").strip())


def _table(section: type[Section], paths: dict[type[Section], str]) -> str:
    links = {own: f"[keys](#{re.sub('[.<>]', '', path)})" for own, path in paths.items()}
    rows = [
        (f"`{key}`", value_in_words(field, links), _default(field), _meaning(key, field))
        for key, field in _fields(section)
    ]
    return _markdown(("Key", "Value", "Default", "Meaning"), rows)


def _default(field: FieldInfo) -> str:
    if stated := _STATED_DEFAULT.search(field.description or ""):
        return stated[1]
    if field.is_required():
        return "**required**"
    if field.default_factory or field.default == {}:
        return "its keys' defaults"
    return "not set" if field.default in (None, (), "") else literal(field.default)


def _meaning(key: str, field: FieldInfo) -> str:
    if not (meaning := _STATED_DEFAULT.sub("", field.description or "").strip()):
        raise ValueError(f"the site file's key `{key}` needs a description of what it means")
    return meaning


def _markdown(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (header, *rows)]
    head, *body = (f"| {line} |\n" for line in lines)
    return "".join([head, f"{'|---' * len(header)}|\n", *body])


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
