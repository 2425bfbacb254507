"""The `updates` section."""

from windagent.settings.base import Section


class UpdateSettings(Section):
    """The feed that the agent pulls new models from."""
