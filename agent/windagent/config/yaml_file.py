"""A tolerant YAML reader, for files that are typed by hand and saved by any editor."""

import logging
import re
from pathlib import Path
from typing import Any

import yaml

from windagent.common.charsets import STRAY_BYTES, guess_encoding
from windagent.errors import ConfigError, os_errors_as

log = logging.getLogger(__name__)

_LARGEST_BYTES = 2**20
_MOST_NODES = 200_000
_ODD_SPACES = str.maketrans("\t\u00a0\u3000", "   ")
_LINE_START = re.compile(r"^[-\s]*(?:[\w.]+\s*(?::\s+|:$|：\s*))?")
_PLAIN_BY_TAG = {
    "bool": re.compile(r"(?i:true|false)$"),
    "int": re.compile(r"[-+]?(?:0|[1-9][0-9_]{0,30})$"),
    "float": re.compile(r"[-+]?(?:[0-9]*\.[0-9]+|[0-9]+\.)(?:[eE][-+]?[0-9]+)?$"),
    "null": re.compile(r"(?:~|null|Null|NULL|)$"),
    "merge": re.compile(r"<<$"),
}


class _Loader(yaml.SafeLoader):
    """A YAML loader that keeps as text what YAML 1.1 converts: 010, 1:30, NO, 2025-01-01."""

    yaml_implicit_resolvers: dict[Any, Any] = {  # noqa: RUF012
        None: [(f"tag:yaml.org,2002:{tag}", plain) for tag, plain in _PLAIN_BY_TAG.items()]
    }


def read_yaml(path: Path) -> tuple[yaml.MappingNode, dict[Any, Any]]:
    """A file's top mapping: as nodes, which know their lines, and as plain values."""
    text = _tidy(path, _read_text(path))
    try:
        root = yaml.compose(text, _Loader)
        if not isinstance(root, yaml.MappingNode):
            raise ConfigError(
                f"{path} is not a site file: it needs the sections `site` and `signals`; "
                "`windagent init` drafts one"
            )
        _check_keys(path, root)
        return root, yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_describe(path, error)) from error
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(f"{path}, line {line}: a control character; save as text") from error
    except (RecursionError, ValueError) as error:
        raise ConfigError(f"{path} is not valid YAML: {error}") from error


def _read_text(path: Path) -> str:
    with os_errors_as(ConfigError, f"cannot read the site file {path}"), path.open("rb") as file:
        content = file.read(_LARGEST_BYTES + 1)
    if len(content) > _LARGEST_BYTES:
        raise ConfigError(f"{path} is over 1 MB, so it is no site file; name the YAML file")
    encoding = guess_encoding(content)
    if not encoding.startswith("utf"):
        log.warning("%s is not in UTF-8, and is read as %s; save it as UTF-8", path, encoding)
    return content.decode(encoding, STRAY_BYTES)


def _tidy(path: Path, text: str) -> str:
    """The same lines without code fences, and with plain spaces around their keys."""
    lines = ["" if line.startswith("```") else line.rstrip() for line in re.split("\r\n?|\n", text)]
    filled = {n: line for n, line in enumerate(lines, 1) if line.lstrip()[:1] not in ("", "#")}
    tabbed = [number for number, line in filled.items() if re.match(r" *\t", line)]
    if tabbed and any(line.startswith(" ") for line in filled.values()):
        raise ConfigError(f"{path}, line {tabbed[0]}: indented with a tab; use spaces throughout")
    return "\n".join(_LINE_START.sub(_plain_spaces, line).replace("\t", " ") for line in lines)


def _plain_spaces(start: re.Match[str]) -> str:
    return start[0].replace("：", ": ").translate(_ODD_SPACES)


def _check_keys(path: Path, root: yaml.Node) -> None:
    """Refuse a repeated key, which YAML would let replace the first without a word."""
    pending = [root]
    for _ in range(_MOST_NODES):
        if not pending:
            return
        node = pending.pop()
        if isinstance(node, yaml.SequenceNode):
            pending += node.value
        elif isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                name, line = key.value if key.id == "scalar" else None, key.start_mark.line + 1
                if name is not None and name in seen:
                    raise ConfigError(f"{path}, line {line}: '{name}' is given twice; keep one")
                seen.add(name)
                pending.append(value)
    raise ConfigError(f"{path}: its anchors (&name, *name) repeat too much; write the values out")


def _describe(path: Path, error: yaml.MarkedYAMLError) -> str:
    # An open bracket or quote is only noticed later; the fault is where it began.
    began = re.search("flow|quoted|simple key", error.context or "")
    mark = (error.context_mark if began else None) or error.problem_mark
    problem = error.problem or ""
    if "escape" in problem:
        fix = "write paths with / or in single quotes"
    elif "alias" in f"{error.context} {problem}":
        fix = "put a pattern that starts with * in quotes"
    else:
        fix = "check indents and brackets, and put quotes round text with : , # [ or %"
    return f"{path}, line {mark.line + 1 if mark else 1}: not valid YAML ({problem}); {fix}"
