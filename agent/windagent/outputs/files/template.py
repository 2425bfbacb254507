"""A file's template, and its rendering in a child process that has little time and memory.

The child also keeps Jinja out of the agent. It starts quickly, as this module imports little.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from windagent.common.subprocesses import in_subprocess
from windagent.errors import ConfigError

_PRESETS = Path(__file__).parent / "presets"
_TIMEOUT_S = 20
_MOST_MEMORY_BYTES = 256 << 20


class File(NamedTuple):
    """A file that is ready to be written."""

    name: str
    content: bytes


class Template(NamedTuple):
    """A template's text. `source` names it in errors."""

    source: str
    text: str

    @classmethod
    def preset(cls, name: str, product: str) -> "Template":
        """One of the formats that come with windagent."""
        path = _PRESETS / (f"{name}.j2" if name == "csv" else f"{name}.{product}.j2")
        return cls(name, path.read_text(encoding="utf-8"))

    def render(self, forecasts: Sequence[Mapping[str, Any]]) -> list[File | ConfigError]:
        """Each forecast's file, or why it has none. See `sandbox.variables` for what one holds.

        A template that uses up its time raises `ConfigError`.
        """
        with in_subprocess(partial(_render_here, self, forecasts)) as rendering:
            try:
                return rendering.result(_TIMEOUT_S)
            except TimeoutError:
                raise ConfigError(
                    f"{self.source} took over {_TIMEOUT_S} s; look for a loop within a loop"
                ) from None


def _render_here(
    template: Template, forecasts: Sequence[Mapping[str, Any]]
) -> list[File | ConfigError]:
    from windagent.outputs.files import sandbox

    sandbox.limit_memory(_MOST_MEMORY_BYTES)
    return sandbox.render(template, forecasts)
