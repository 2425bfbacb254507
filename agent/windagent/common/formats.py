"""Versioned JSON documents: the index file of everything that windagent stores."""

import json
from typing import ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from windagent.errors import FormatError, NewerFormatError


class Record(BaseModel):
    """An immutable, validated set of fields: a part of a stored document or of the site file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def but(self, **changes: object) -> Self:
        """A copy with some fields changed."""
        return self.model_copy(update=changes)


class Document(Record):
    """A JSON document that states its kind and its format version."""

    KIND: ClassVar[str]
    VERSION: ClassVar[int]

    def to_json(self) -> bytes:
        """The document as it is stored."""
        header = {"format": self.KIND, "format_version": self.VERSION}
        return json.dumps(header | self.model_dump(mode="json"), indent=1).encode() + b"\n"

    @classmethod
    def from_json(cls, text: bytes, *, source: object) -> Self:
        """Parse a stored document; `source` names it in errors."""
        try:
            fields = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise FormatError(f"{source} is damaged: {error}") from error
        if not isinstance(fields, dict) or fields.pop("format", None) != cls.KIND:
            raise FormatError(f"{source} is not a {cls.KIND}")
        check_version(fields.pop("format_version", None), cls.VERSION, source=source)
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"]))
            raise FormatError(f"{source} is damaged: {place}: {fault['msg']}") from error


def check_version(found: object, newest: int, *, source: object) -> None:
    """Raise `FormatError` unless `found` is a format version that this release reads."""
    if not isinstance(found, int) or found < 1:
        raise FormatError(f"{source} is damaged: it states no format version")
    if found > newest:
        raise NewerFormatError(
            f"{source} has format version {found}, and this windagent reads up to {newest}; "
            "install a newer windagent"
        )
