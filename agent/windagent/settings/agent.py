"""The `agent` section."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from windagent.settings.base import Section, SitePath


class AgentSettings(Section):
    """How the agent runs."""

    state_dir: SitePath = Field(default=Path("state"), description="Where it keeps its database.")
    clock: Literal["wall", "data"] = Field(
        default="wall", description="`data` follows the messages' stamps, for replays."
    )
    warm_start: bool = Field(
        default=False, description="Fill an empty database from the history files."
    )
