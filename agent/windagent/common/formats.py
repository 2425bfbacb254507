"""Versioned JSON documents: the index file of everything that windagent stores."""

import json
from collections.abc import Callable
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from windagent.common.migrations import newest_version, pending
from windagent.errors import FormatError


class Record(BaseModel):
    """An immutable, validated set of fields: a part of a stored document or of the site file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def but(self, **changes: object) -> Self:
        """A copy with some fields changed."""
        return self.model_copy(update=changes)


class Document(Record):
    """A JSON document that states its kind and its format version.

    Each of `MIGRATIONS` takes the fields of one version to the next. They run in memory, as a
    document is read, since a file may be signed or read-only. Its owner later replaces it whole.
    """

    KIND: ClassVar[str]
    MIGRATIONS: ClassVar[tuple[Callable[[dict[str, Any]], dict[str, Any]], ...]] = ()

    def to_json(self) -> bytes:
        """The document as it is stored."""
        header = {"format": self.KIND, "format_version": newest_version(self.MIGRATIONS)}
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
        for _, step in pending(fields.pop("format_version", None), cls.MIGRATIONS, source=source):
            try:
                fields = step(fields)
            except (LookupError, TypeError, ValueError, AttributeError) as error:
                raise FormatError(f"{source} is damaged: cannot migrate it: {error!r}") from error
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"]))
            raise FormatError(f"{source} is damaged: {place}: {fault['msg']}") from error
