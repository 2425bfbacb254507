"""The `scada` section."""

from windagent.settings.base import Section


class ScadaSettings(Section):
    """Where live readings and weather come from, besides windagent's own topics."""
