"""The base of all sections of the site file: strict keys, durations and relative paths."""

import re
from collections.abc import Iterable
from datetime import timedelta
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, BeforeValidator, ConfigDict, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from windagent.common.formats import Record

_SECONDS_BY_UNIT = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(rf"(\d{{1,9}}(?:\.\d+)?)\s*({'|'.join(_SECONDS_BY_UNIT)})")


class Section(Record):
    """A mapping in the site file. An unknown key is an error."""

    model_config = ConfigDict(validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                context = {"key": key, "hint": suggest(str(key), known)}
                raise PydanticCustomError("unknown_key", "unknown key; {hint}", context)
        return given


def suggest(word: str, choices: Iterable[str]) -> str:
    """A hint at the choice that was probably meant, or else at all of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean '{by_folded[close[0]]}'?"
    return f"choose from {', '.join(by_folded.values())}"


def _parse_duration(given: object) -> timedelta:
    if isinstance(given, timedelta):
        return given
    if given in (0, "0"):
        return timedelta()
    if match := _DURATION.fullmatch(str(given).strip()):
        return timedelta(seconds=float(match[1]) * _SECONDS_BY_UNIT[match[2]])
    raise ValueError(f"'{given}' is not a duration; write it as 30s, 15min, 1h or 7d")


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError(
            "in double quotes, a backslash is an escape; put the path in single quotes"
        )
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _as_list(given: object) -> object:
    return [given] if isinstance(given, str) else given


def check_zone(name: str) -> str:
    """The name of an IANA zone; any other raises `ValueError`."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        # The Etc zones count their hours the other way round, so the nearest name is the worst.
        if not hint.endswith("?") or re.search(r"[+-]\d", name):
            hint = "use a name such as Europe/Berlin, or Etc/GMT-8 for a fixed UTC+8"
        raise ValueError(f"unknown zone '{name}'; {hint}") from None
    return name


ZoneName = Annotated[str, AfterValidator(check_zone)]
Duration = Annotated[timedelta, BeforeValidator(_parse_duration)]
SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
SitePaths = Annotated[tuple[SitePath, ...], BeforeValidator(_as_list)]
