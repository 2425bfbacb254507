"""JSON parsing of MQTT payloads, within the site's limits on size and nesting."""

import codecs
import re
from typing import Any

from pydantic_core import from_json

from windagent.config.scada import Limits
from windagent.errors import BadMessageError

_ESCAPE = re.compile(rb"\\.")
_NOT_A_NUMBER = rb"[-+]?(?:nan(?:\(\w{0,8}\))?|inf(?:inity)?)"
_TEXT_OR_NOT_A_NUMBER = re.compile(rb'("(?:[^"\\]++|\\.)*+"?)|' + _NOT_A_NUMBER, re.IGNORECASE)
_ONE_KIND_OF_BRACKET = bytes.maketrans(b"{}", b"[]")
_ALL_BUT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def over_limit(what: str, key: str) -> BadMessageError:
    """The error for a message that exceeds one of `scada.limits`."""
    return BadMessageError(f"{what}; send less, or raise scada.limits.{key}")


def check_size(payload: bytes, limits: Limits) -> None:
    """Refuse a payload that is too large, without looking at it."""
    if len(payload) > limits.message_kib * 1024:
        raise over_limit(f"larger than {limits.message_kib} KiB", "message_kib")


def check_tag_count(count: int, limits: Limits) -> None:
    """Refuse too many tags."""
    if count > limits.tags:
        raise over_limit(f"more than {limits.tags} tags", "tags")


def is_not_a_number(text: str) -> bool:
    """Whether a text is one of the ways to write NaN or infinity."""
    return bool(re.fullmatch(_NOT_A_NUMBER, text[:16].encode(errors="replace"), re.IGNORECASE))


def parse_json(payload: bytes, limits: Limits) -> Any:
    """A payload's content. It takes what gateways written in C add: a last NUL, `nan` and `inf`."""
    check_size(payload, limits)
    payload = payload.removeprefix(codecs.BOM_UTF8).rstrip(b"\0 \t\r\n")
    try:
        try:
            content = from_json(payload, cache_strings=False)
        except ValueError:
            mended = _TEXT_OR_NOT_A_NUMBER.sub(lambda found: found[1] or b"NaN", payload)
            content = from_json(mended, cache_strings=False)
    except ValueError as error:  # the parser gives up by itself at 200 levels
        raise BadMessageError(f"not JSON: {error}") from error
    if _nests_deeper(payload, limits.nesting):
        raise over_limit(f"nested deeper than {limits.nesting} levels", "nesting")
    return content


def _nests_deeper(text: bytes, levels: int) -> bool:
    """Judge valid JSON by its brackets, which is far quicker than a walk through its content."""
    if text.count(b"[") + text.count(b"{") <= levels:
        return False
    structure = _ESCAPE.sub(b"", text).translate(_ONE_KIND_OF_BRACKET, _ALL_BUT_STRUCTURE)
    brackets = b"".join(structure.split(b'"')[::2])
    for _ in range(levels):
        brackets = brackets.replace(b"[]", b"")
    return bool(brackets)
