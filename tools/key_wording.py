"""The type and limits of a site-file key, in a plant engineer's words."""

import re
from collections.abc import Mapping, Sequence
from datetime import timedelta
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import RootModel
from pydantic.fields import FieldInfo

from windagent.config.base import ZoneName
from windagent.config.signals import Column

_NOUNS = {
    bool: "`true` or `false`",
    int: "whole number",
    float: "number",
    str: "text",
    Path: "path",
    timedelta: "duration",
}
_NOUNS_BY_CHECK = ((get_args(Column)[1], "column"), (get_args(ZoneName)[1], "time zone"))
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_SECONDS_BY_UNIT = {"d": 86400, "h": 3600, "min": 60, "s": 1}


def value_in_words(field: FieldInfo, links: Mapping[Any, str]) -> str:
    """What may be written for a key. `links` has the words for each section."""
    return _words(field.annotation, field.metadata, _NOUNS | dict(links))


def literal(value: object) -> str:
    """A value as the site file would have it."""
    return f"`{_as_yaml(value)}`"


def _as_yaml(value: object) -> str:
    match value:
        case bool():
            return str(value).lower()
        case tuple():
            return f"[{', '.join(map(_as_yaml, value))}]"
        case str() if "{" in value:
            return f'"{value}"'
        case timedelta() if seconds := value.total_seconds():
            unit = next((u for u, size in _SECONDS_BY_UNIT.items() if seconds % size == 0), "s")
            return f"{seconds / _SECONDS_BY_UNIT[unit]:g}{unit}"
        case timedelta():
            return "0"
    return str(value)


def _words(annotation: Any, rules: Sequence[Any], nouns: Mapping[Any, str]) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        inner = [rule for part in parts[1:] for rule in getattr(part, "metadata", [part])]
        return _words(parts[0], [*rules, *inner], nouns)
    if named := [noun for check, noun in _NOUNS_BY_CHECK if check in rules]:
        return named[0]
    if origin in (Union, UnionType):
        return ", or ".join(_words(part, rules, nouns) for part in parts if part is not NoneType)
    if origin is tuple:
        return f"list of {_most(rules)}{_plural(_words(parts[0], (), nouns))}"
    if origin is dict:
        return f"names, each with its {_words(parts[1], (), nouns)}"
    if isinstance(annotation, type) and issubclass(annotation, RootModel):
        return _words(annotation.model_fields["root"].annotation, (), nouns)
    if origin is Literal or issubclass(annotation, Enum):
        *others, last = map(literal, parts or annotation)
        return f"{', '.join(others)} or {last}" if others else last
    length = f" of {most}characters" if (most := _most(rules)) else ""
    return nouns[annotation] + _range(rules) + length


def _range(rules: Sequence[Any]) -> str:
    bounds = {n: _as_yaml(getattr(r, n)) for n in _BOUNDS for r in rules if hasattr(r, n)}
    if bounds.keys() == {"ge", "le"}:
        return f" from {bounds['ge']} to {bounds['le']}"
    words = " and ".join(f"{_BOUNDS[name]} {bound}" for name, bound in bounds.items())
    return f", {words}" if words else ""


def _most(rules: Sequence[Any]) -> str:
    return "".join(f"up to {rule.max_length} " for rule in rules if hasattr(rule, "max_length"))


def _plural(words: str) -> str:
    return re.sub(r"\b(column|number|path|text)\b", r"\1s", words)
