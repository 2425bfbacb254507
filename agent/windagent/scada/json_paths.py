"""JSON paths, which find samples and their fields by a gateway's settings."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from windagent.cleaning.payloads import check_tag_count
from windagent.config.scada import Limits
from windagent.scada.tags import LONGEST_TAG

Scalar = str | float | bool
Records = tuple[dict[str, Any], ...]
_KEY, _TOPIC, _EVERY_KEY = "$key", "$topic", "*"


class TagSample(NamedTuple):
    """One tag's part of a message.

    `records` are the objects that can hold its fields, nearest first: each that a list or a `*`
    led to, and the message. `key` is what the `*`s stood for, joined by dots.
    """

    content: Any
    key: str | None
    records: Records


class Paths:
    """Paths to samples."""

    def __init__(self, paths: Sequence[str], limits: Limits) -> None:
        self._limits = limits
        self._paths = [tuple(path.split(".")) if path else () for path in paths]

    def samples(self, message: Any) -> list[TagSample]:
        """All that any of the paths leads to."""
        found: list[TagSample] = []
        for steps in self._paths:
            self._walk(message, steps, None, _with_record(message, ()), found)
        return found

    def start_in(self, message: Any) -> bool:
        """Whether a message has the first key of a path, as an empty one of this layout does."""
        return any(
            isinstance(part, dict) and (steps[0] == _EVERY_KEY or steps[0] in part)
            for part in (message if isinstance(message, list) else [message])
            for steps in self._paths
            if steps
        )

    def _walk(
        self,
        node: Any,
        steps: tuple[str, ...],
        key: str | None,
        records: Records,
        found: list[TagSample],
    ) -> None:
        if isinstance(node, list):
            check_tag_count(len(node), self._limits)
            for item in node:
                self._walk(item, steps, key, _with_record(item, records), found)
        elif not steps:
            found.append(TagSample(node, key, records))
            check_tag_count(len(found), self._limits)
        elif isinstance(node, dict) and steps[0] == _EVERY_KEY:
            check_tag_count(len(node), self._limits)
            for name, member in node.items():
                joined = name if key is None else f"{key[:LONGEST_TAG]}.{name}"
                self._walk(member, steps[1:], joined, _with_record(member, records), found)
        elif isinstance(node, dict) and steps[0] in node:
            self._walk(node[steps[0]], steps[1:], key, records, found)


def _with_record(node: Any, records: Records) -> Records:
    return (node, *records) if isinstance(node, dict) else records


class Fields:
    """The JSON paths at which a field may be found."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = [path.split(".") for path in paths]

    def first_in(self, records: Records) -> Scalar | None:
        """The first number, text or flag at any of the paths, in the nearest record with one."""
        for record in records:
            for steps in self._paths:
                node: Any = record
                for step in steps:
                    node = node.get(step) if isinstance(node, dict) else None
                if node is not None and not isinstance(node, dict | list):
                    return node  # type: ignore[no-any-return]
        return None


class TagTemplate:
    """A template for a tag's name: text with fields in braces."""

    def __init__(self, text: str) -> None:
        parts = re.split(r"[{}]", text)
        self._start = parts[0]
        self._fields = [
            (name, Fields([name]), after)
            for name, after in zip(parts[1::2], parts[2::2], strict=True)
        ]

    def fill(self, sample: TagSample, topic: str) -> str | None:
        """The text for a sample, or None if it lacks a field."""
        text = self._start
        for name, field, after in self._fields:
            found: Scalar | None = topic
            if name != _TOPIC:
                found = sample.key if name == _KEY else field.first_in(sample.records)
            if found is None:
                return None
            text += str(found)[: LONGEST_TAG + 1] + after
        return text
