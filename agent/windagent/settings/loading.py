"""From YAML to validated settings, with errors that point at a line."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from windagent.errors import ConfigError
from windagent.settings.base import Section

SectionT = TypeVar("SectionT", bound=Section)


def read_settings(path: Path, model: type[SectionT]) -> SectionT:
    """Validate a YAML file against `model`. Paths in it are taken relative to the file."""
    try:
        text = path.read_bytes()
        root = yaml.compose(text, yaml.SafeLoader)
        content = yaml.safe_load(text)
    except OSError as error:
        raise ConfigError(f"cannot read the site file {path}: {error.strerror}") from error
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ConfigError(f"{path}, line {line}: not valid YAML: {error.problem}") from error
    except yaml.YAMLError as error:
        raise ConfigError(f"{path} is not text in UTF-8; save it as that") from error
    if not isinstance(root, yaml.MappingNode):
        raise ConfigError(f"{path} is not a site file: it needs the sections `site` and `signals`")
    _refuse_repeated_keys(path, root)
    try:
        return model.model_validate(content, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise ConfigError(_describe(path, root, error.errors()[0])) from error


def _refuse_repeated_keys(path: Path, node: yaml.MappingNode) -> None:
    seen = set()
    for key, value in node.value:
        if key.value in seen:
            line = key.start_mark.line + 1
            raise ConfigError(f"{path}, line {line}: '{key.value}' is given twice; keep one")
        seen.add(key.value)
        if isinstance(value, yaml.MappingNode):
            _refuse_repeated_keys(path, value)


def _describe(path: Path, root: yaml.Node, fault: ErrorDetails) -> str:
    location = list(fault["loc"])
    if fault["type"] == "unknown_key":
        location.append(fault["ctx"]["key"])
    line, found = _locate(root, location)
    if fault["type"] == "missing":
        found, problem = location, "this key is required; add it"
    else:
        problem = fault["msg"].removeprefix("Value error, ")
    place = f" {'.'.join(map(str, found))}:" if found else ""
    return f"{path}, line {line}:{place} {problem}"


def _locate(node: yaml.Node, location: Sequence[str | int]) -> tuple[int, list[str | int]]:
    """The line of the deepest part of `location` that the file has, and the keys down to it."""
    line, found = 1, []
    for part in location:
        if isinstance(node, yaml.MappingNode):
            entries = [(key, value) for key, value in node.value if key.value == str(part)]
        elif isinstance(node, yaml.SequenceNode) and isinstance(part, int):
            entries = [(item, item) for item in node.value[part : part + 1]]
        else:
            break
        if entries:
            marked, node = entries[0]
            line = marked.start_mark.line + 1
            found.append(part)
    return line, found
