"""The published JSON Schemas, as they are and closed to any field that they do not describe."""

import json
from functools import cache
from pathlib import Path

from jsonschema import Draft202012Validator

DOCS = Path(__file__).parents[2] / "docs"


@cache
def validator(name, *, closed=False):
    text = (DOCS / "schemas" / f"{name}.json").read_text()
    return Draft202012Validator(json.loads(text, object_hook=_close if closed else None))


def conforming(name, message):
    """The message, once it is shown to hold nothing that its schema does not describe."""
    validator(name, closed=True).validate(message)
    return message


def _close(node):
    describes_an_object = "properties" in node and "type" in node
    return {"additionalProperties": False} | node if describes_an_object else node
