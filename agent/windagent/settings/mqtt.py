"""The `mqtt` section."""

from pydantic import Field

from windagent.settings.base import Section


class MqttSettings(Section):
    """The plant's broker."""

    host: str = Field(default="127.0.0.1", min_length=1, description="The broker's address.")
    port: int = Field(default=1883, ge=1, le=65535, description="The broker's port.")
