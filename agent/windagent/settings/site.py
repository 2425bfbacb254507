"""The `site` section."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import ConfigDict, Field, field_validator

from windagent.settings.base import Section, suggest


class SiteSettings(Section):
    """The farm itself."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: str = Field(
        min_length=1, max_length=100, description="Names the farm in topics, runs and bundles."
    )
    capacity_mw: float = Field(gt=0, description="Installed capacity. No forecast exceeds it.")
    timezone: str = Field(
        default="UTC", description="The IANA zone of times that have no offset, and of outputs."
    )

    @field_validator("name")
    @classmethod
    def _fits_one_topic_level(cls, name: str) -> str:
        if not name.isprintable() or set(name) & set("/+#"):
            raise ValueError("it is part of MQTT topics, so it cannot hold /, + or #")
        return name

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            hint = suggest(name, sorted(available_timezones()))
            hint = hint if hint.endswith("?") else "use a name such as Europe/Berlin"
            raise ValueError(f"unknown zone '{name}'; {hint}") from None
        return name
